#include "runtimes/ruby/watcher.h"

#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <utility>

#include "platform/clock.h"
#include "platform/units.h"
#include "runtimes/ruby/api.h"
#include "runtimes/ruby/collector.h"
#include "runtimes/ruby/heap.h"
#include "runtimes/ruby/ractors.h"
#include "runtimes/ruby/release.h"
#include "runtimes/ruby/stack.h"
#include "runtimes/ruby/statistics.h"

namespace gcpace::runtimes::cruby {
namespace {

using pacer::Kind;

// The CPU time since a collection began. Only the thread that began it can tell.
class Stopwatch {
 public:
  void start() {
    thread_ = pthread_self();
    thread_ns_ = platform::thread_cpu_ns();
    process_ns_ = is_like_mmtk() ? platform::process_cpu_ns() : 0;
  }
  // A fork restarts the clocks.
  [[nodiscard]] bool is_readable() const {
    return thread_ == pthread_self() && platform::thread_cpu_ns() >= thread_ns_;
  }
  [[nodiscard]] int64_t this_thread_ns() const {
    return is_readable() ? platform::thread_cpu_ns() - thread_ns_ : 0;
  }
  [[nodiscard]] int64_t other_threads_ns() const {
    if (!is_readable()) return 0;
    const int64_t own_ns = this_thread_ns();
    return std::max<int64_t>(platform::process_cpu_ns() - process_ns_ - own_ns, 0);
  }

 private:
  pthread_t thread_{};
  int64_t thread_ns_ = 0;
  int64_t process_ns_ = 0;
};

constinit const pacer::Runtime* g_runtime = nullptr;
constinit PostJob g_post_job = nullptr;
constinit Value g_sentinel = 0;

constinit std::atomic<Open> g_open{Open::kNone};
constinit size_t g_seen_count = 0;
constinit size_t g_our_long_major = 0;  // The number of one that we caused, and left to Ruby.
constinit Stopwatch g_stopwatch;
constinit int64_t g_accounted_ms = 0;
constinit int64_t g_preparation_ns = 0;
// What is known so far of our next or current collection. Its pause is the wait for the collector's
// threads.
constinit pacer::Report g_ours;

// Ruby marks and sweeps in steps between the program's work, so only its own clock has the cost.
// On MMTk that clock gives the pauses.
int64_t take_unaccounted_ns() {
  const int64_t gc_ms = gc_stat(Stat::kTimeMs);
  return (gc_ms - std::exchange(g_accounted_ms, gc_ms)) * kMillisecondNs;
}

// On a busy machine, time that the collector's threads spent waiting for a core is left out. It
// says nothing of the next pause.
int64_t take_wait_ns(int64_t cpu_ns) {
  const int64_t clock_ns = take_unaccounted_ns();
  return clock_ns > 0 ? std::min(clock_ns, cpu_ns) : cpu_ns;
}

int64_t cpu_outside_collector_ns() {
  return platform::thread_cpu_ns() - gc_stat(Stat::kTimeMs) * kMillisecondNs;
}

void end_rubys_collection(pacer::Report report) {
  report.became_major = take_planned_major();
  report.frees_late = true;
  if (!is_like_mmtk() || !g_stopwatch.is_readable()) {
    report.cpu_ns = take_unaccounted_ns();
    report.pause_ns =
        0;  // It may have only begun to mark, which says nothing of a whole one's pause.
  } else {
    const int64_t cpu_ns = g_stopwatch.other_threads_ns();
    report.cpu_ns = cpu_ns;
    report.pause_ns = take_wait_ns(cpu_ns);
  }
  g_ours = {.earlier_cpu_ns = g_ours.earlier_cpu_ns};
  pacer::end_collection(report);
}

void end_our_collection(const pacer::Report& heap) {
  take_unaccounted_ns();
  pacer::Report report = std::exchange(g_ours, {});
  report.heap_bytes = heap.heap_bytes;
  report.own_limit_bytes = heap.own_limit_bytes;
  report.became_major = take_planned_major();
  // If the finalizers' job was in the queue already, it comes after ours.
  report.frees_late = !has(Stat::kFinalSlots) || gc_stat(Stat::kFinalSlots) > 0;
  // Ruby may have run other threads before the finalizers, so the pause is not wall time.
  report.pause_ns = g_stopwatch.this_thread_ns() + report.pause_ns.value_or(0);
  pacer::end_collection(report);
}

// Inside a collection, so nothing may make an object.
void begin(Kind kind) {
  if (g_open == Open::kOurs) return;
  // C code can cause several collections with no chance for a job in between.
  if (g_open == Open::kRubys) end_rubys_collection({});
  note_full_heap();
  pacer::begin_collection(kind);
  if (g_open == Open::kOursToCome) {
    g_open = Open::kOurs;
    // Ruby may mark much of the heap before it comes to the sentinel.
    g_ours.unmeasured_cpu_ns += g_stopwatch.this_thread_ns() + std::exchange(g_preparation_ns, 0);
    return;
  }
  g_open = Open::kRubys;
  if (is_like_mmtk()) g_stopwatch.start();
  g_post_job();
}

// Ours begin here too, because Ruby may turn a minor into a major.
void on_collection() {
  if (pacer::is_attached(*g_runtime)) begin(is_major() ? Kind::kMajor : Kind::kMinor);
}

// ObjectSpace tools call it too.
void on_mark(void* /*unused*/) {
  keep_readers_from_collection();
  const size_t count = rb.rb_gc_count();
  if (std::exchange(g_seen_count, count) != count) on_collection();
}

// The default collector counts a collection before this, and MMTk at its end.
void on_start(uint32_t /*event*/, Value /*data*/, Value /*self*/, Id /*method*/, Value /*owner*/) {
  keep_readers_from_collection();
  ++g_seen_count;
  on_collection();
}

}  // namespace

void start_watching(const pacer::Runtime& runtime, PostJob post_job) {
  g_runtime = &runtime;
  g_post_job = post_job;
  g_seen_count = rb.rb_gc_count();
  take_unaccounted_ns();
  if ((!are_internals_known() || is_at_least(3, 4)) && may_add_hooks()) {
    rb.rb_add_event_hook(on_start, kGcStartEvent, kFalse);
  }
  if (!are_internals_known() || is_at_least(4, 0)) return;
  // It has no write barrier, so minor collections mark it too. It has no class, so the program
  // cannot find it.
  rb.rb_gc_register_address(&g_sentinel);
  g_sentinel = rb.wrap_data(0, &g_sentinel, on_mark, nullptr);
}

Open open_collection() { return g_open; }

void close_collection() {
  const Open open = g_open.exchange(Open::kNone);
  if (open == Open::kNone) return;
  note_collected_heap();
  pacer::Report heap{.heap_bytes = heap_bytes()};
  // While Ruby sees the bytes, it gets to them first. When we had to ask, it has not seen them.
  if (open != Open::kRubys || rb.rb_gc_count() == g_our_long_major) {
    heap.own_limit_bytes = tuned_limit_bytes();
  } else if (was_caused_by_malloc()) {
    heap.own_limit_bytes = std::max(tuned_limit_bytes(), default_limit_bytes());
  }
  if (open == Open::kRubys) {
    end_rubys_collection(heap);
  } else {
    end_our_collection(heap);
  }
}

void report_missed_collections() {
  // A later release may keep a count for each Ractor.
  if (are_internals_known() || (!is_tested() && !may_add_hooks())) return;
  const size_t count = rb.rb_gc_count();
  for (; g_open == Open::kNone && g_seen_count < count; ++g_seen_count) {
    pacer::begin_collection(has_generations() ? Kind::kMinor : Kind::kMajor);
    pacer::end_collection({.cpu_ns = take_unaccounted_ns(), .pause_ns = 0});
  }
}

Preparation::Preparation() : start_ns_(cpu_outside_collector_ns()) {}

Preparation::~Preparation() {
  g_preparation_ns += std::max<int64_t>(cpu_outside_collector_ns() - start_ns_, 0);
}

bool expect_our_collection(Kind kind) {
  Open none = Open::kNone;
  if (!g_open.compare_exchange_strong(none, Open::kOursToCome)) return false;
  g_ours.earlier_cpu_ns += is_like_mmtk() ? 0 : take_unaccounted_ns();
  g_stopwatch.start();
  // On another Ractor, the hook may not be called.
  if (!are_internals_known() && !may_add_hooks()) begin(kind);
  return true;
}

bool confirm_our_collection() {
  Open not_begun = Open::kOursToCome;
  if (g_open.compare_exchange_strong(not_begun, Open::kNone)) return false;
  g_seen_count = rb.rb_gc_count();
  if (is_like_mmtk()) {
    const int64_t cpu_ns = g_stopwatch.other_threads_ns();
    g_ours.unmeasured_cpu_ns += cpu_ns;
    g_ours.pause_ns = take_wait_ns(cpu_ns);
  }
  return true;
}

void note_moved_objects(int64_t count) { g_ours.moved_objects = count; }

void note_unfinished() { g_ours.left_garbage = true; }

void leave_collection_to_ruby() {
  g_our_long_major = rb.rb_gc_count();
  g_open = g_open == Open::kOurs ? Open::kRubys : Open::kNone;
}

}  // namespace gcpace::runtimes::cruby
