#include "runtimes/r/collector.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "pacer/runtime.h"
#include "platform/clock.h"
#include "platform/units.h"
#include "runtimes/r/calls.h"
#include "runtimes/r/delay.h"
#include "runtimes/r/safe_points.h"
#include "runtimes/r/sentinel.h"
#include "runtimes/r/timer.h"

namespace gcpace::runtimes::r {
namespace {

using pacer::Kind;
using policy::real;

// Most vectors hold numbers, which are not scanned, so a byte of them counts as this part of one.
constexpr int64_t kVectorDiscount = 16;

// The nodes that a thousand evaluations allocate, as a rule of thumb. Raising it claims fewer
// savings.
constexpr double kNodeBytesPerPoll = 128 << 10;

// Finalizers that free less than this in one collection show no garbage that R is blind to.
constexpr int64_t kLeastForeignBytes = 4 * kMiB;

class Collector {
 public:
  void start(const platform::LoadedObject& library, bool has_minors);
  void stop() { is_running_ = false; }
  void serve();
  bool is_waiting() { return delay_.goes_on(pacer::live_bytes()); }
  void collect_for_program();

 private:
  static void on_timer(bool is_beginning);
  static void on_sentinel(Object key);
  int64_t take_unheard_cpu_ns();
  void mark_collection();
  void begin(Kind kind);
  void end(std::optional<int64_t> own_limit_bytes = {});
  [[nodiscard]] int64_t heap_bytes() const;
  void report_unheard_collection();
  [[nodiscard]] pacer::OwnProgress own_progress() const;
  void collect_on_request(Kind kind);

  bool is_running_ = false;
  bool has_minors_ = false;
  bool hears_timer_ = false;    // Otherwise a sentinel tells of R's collections afterwards.
  bool is_collecting_ = false;  // Between begin() and end().
  // As our last collection left it. Until then, the room is what R starts with.
  Heap heap_{.node_room_bytes = kFirstNodeRoomBytes, .vector_room_bytes = kFirstVectorRoomBytes};
  int64_t longest_own_ns_ = 0;  // Since that collection.
  int64_t own_began_ns_ = 0;
  int64_t timer_ns_ = 0;
  int64_t unreported_cpu_ns_ = 0;
  // At the end of the last collection of any kind.
  int64_t collected_at_poll_ = 0;
  int64_t collected_live_bytes_ = 0;
  // When a sentinel was finalized: after its collection, and before the program's finalizers.
  std::optional<int64_t> swept_live_bytes_;
  double vector_share_ = 1;  // Of the growth before our last collection: what R counts by itself.
  bool has_foreign_garbage_ = false;
  Delay delay_;
};

constinit Collector g_collector;

void Collector::start(const platform::LoadedObject& library, bool has_minors) {
  is_running_ = true;
  has_minors_ = has_minors;
  hears_timer_ = listen_to_timer(library, on_timer);
  timer_ns_ = collector_cpu_ns();
  if (!hears_timer_) drop_sentinel(on_sentinel);
}

// R does not say how deep one of its own goes, so each counts as a minor.
void Collector::on_timer(bool is_beginning) {
  Collector& self = g_collector;
  if (!self.is_running_ || self.is_collecting_) return;
  if (is_beginning) {
    pacer::begin_collection(Kind::kMinor);
    self.own_began_ns_ = platform::thread_cpu_ns();
    return;
  }
  self.longest_own_ns_ =
      std::max(self.longest_own_ns_, platform::thread_cpu_ns() - self.own_began_ns_);
  pacer::end_collection({.frees_late = true});
  self.mark_collection();
  ask_for_visit();
}

void Collector::on_sentinel(Object /*key*/) {
  if (!g_collector.swept_live_bytes_) g_collector.swept_live_bytes_ = pacer::live_bytes();
  ask_for_visit();
}

int64_t Collector::take_unheard_cpu_ns() {
  if (hears_timer_) return 0;
  const int64_t now_ns = collector_cpu_ns();
  return std::max<int64_t>(now_ns - std::exchange(timer_ns_, now_ns), 0);
}

void Collector::mark_collection() {
  collected_at_poll_ = poll_count();
  collected_live_bytes_ = pacer::live_bytes();
  swept_live_bytes_.reset();
}

void Collector::begin(Kind kind) {
  unreported_cpu_ns_ += take_unheard_cpu_ns();
  is_collecting_ = true;
  pacer::begin_collection(kind);
}

void Collector::end(std::optional<int64_t> own_limit_bytes) {
  take_unheard_cpu_ns();
  mark_collection();
  if (!hears_timer_) drop_sentinel(on_sentinel);
  pacer::end_collection({.earlier_cpu_ns = std::exchange(unreported_cpu_ns_, 0),
                         .heap_bytes = heap_bytes(),
                         .own_limit_bytes = own_limit_bytes});
  is_collecting_ = false;
}

// R tells the heap's size only by collecting. But its heap grows only in full collections, so the
// longest of its own shows how far that has gone since.
int64_t Collector::heap_bytes() const {
  const auto shown_bytes = static_cast<int64_t>(real(longest_own_ns_) / kMajorNsPerHeapByte);
  return std::max(heap_.node_bytes + heap_.vector_bytes / kVectorDiscount,
                  std::min(shown_bytes, pacer::live_bytes()));
}

// Several may have run. If they have left a request standing, they were no answer to it.
void Collector::report_unheard_collection() {
  const int64_t cpu_ns = take_unheard_cpu_ns();
  longest_own_ns_ = std::max(longest_own_ns_, cpu_ns);
  mark_collection();
  drop_sentinel(on_sentinel);
  if (pacer::take_order({heap_bytes()})) {
    unreported_cpu_ns_ += cpu_ns;
    return;
  }
  pacer::begin_collection(Kind::kMinor);
  pacer::end_collection({.cpu_ns = cpu_ns, .earlier_cpu_ns = std::exchange(unreported_cpu_ns_, 0)});
}

// What only a major frees now has mostly been promoted by our own minors, so R's next one counts
// for both.
pacer::OwnProgress Collector::own_progress() const {
  const double node_bytes = kNodeBytesPerPoll * real(poll_count() - collected_at_poll_);
  const double vector_bytes = vector_share_ * real(pacer::live_bytes() - collected_live_bytes_);
  const double progress = std::max(node_bytes / real(heap_.node_room_bytes + 1),
                                   vector_bytes / real(heap_.vector_room_bytes + 1));
  return {progress, progress};
}

void Collector::collect_on_request(Kind kind) {
  begin(kind);
  drop_sentinel(on_sentinel);
  swept_live_bytes_.reset();
  const int64_t before_bytes = pacer::live_bytes();
  if (has_minors_) {
    heap_ = collect(kind == Kind::kMajor);
    longest_own_ns_ = 0;
  } else {
    g_api.R_gc();
  }
  // The collector frees vectors, and finalizers free what R does not count. While there is none of
  // that, R is left to collect first.
  const int64_t swept_bytes = swept_live_bytes_.value_or(before_bytes);
  const bool is_foreign = swept_bytes - pacer::live_bytes() >= kLeastForeignBytes;
  has_foreign_garbage_ = is_foreign || (has_foreign_garbage_ && kind != Kind::kMajor);
  if (const int64_t growth_bytes = before_bytes - collected_live_bytes_; growth_bytes > kMiB) {
    vector_share_ = std::clamp(real(before_bytes - swept_bytes) / real(growth_bytes), 0.0, 1.0);
  }
  end(has_foreign_garbage_ ? 0 : heap_.vector_room_bytes + heap_.node_room_bytes);
}

void Collector::serve() {
  if (is_collecting_) end();  // R ran out of memory in the last one.
  // Garbage that R's own collection has found need not wait for the thousandth evaluation.
  if (has_foreign_garbage_ || pacer::pending_kind() != Kind::kNone) g_api.R_RunPendingFinalizers();
  if (swept_live_bytes_ && !hears_timer_) report_unheard_collection();
  if (const pacer::Order order =
          pacer::take_order({.heap_bytes = heap_bytes(), .progress = own_progress()})) {
    const int64_t live_bytes = pacer::live_bytes();
    const bool may_wait = visits_promptly() && order.reason != pacer::Reason::kMemoryLimit;
    if (may_wait && delay_.start(live_bytes, live_bytes - collected_live_bytes_))
      return ask_for_visit();
    collect_on_request(order.kind);
  }
  delay_.end(pacer::live_bytes());
}

void Collector::collect_for_program() {
  begin(Kind::kMajor);
  const int64_t began_ns = platform::thread_cpu_ns();
  g_api.R_gc();
  longest_own_ns_ = platform::thread_cpu_ns() - began_ns;
  end();
}

}  // namespace

void start_collecting(const platform::LoadedObject& library, bool has_minors) {
  g_collector.start(library, has_minors);
}

void stop_collecting() { g_collector.stop(); }

void serve() { g_collector.serve(); }

bool is_waiting() { return g_collector.is_waiting(); }

void collect_for_program() { g_collector.collect_for_program(); }

}  // namespace gcpace::runtimes::r
