#include "runtimes/ocaml/ocaml4.h"

#include <algorithm>
#include <atomic>
#include <optional>
#include <utility>

#include "platform/clock.h"
#include "runtimes/ocaml/minors.h"
#include "runtimes/ocaml/slices.h"

namespace gcpace::runtimes {
namespace {

using namespace ocaml;  // NOLINT(google-build-using-namespace)
using pacer::Kind;

// caml_gc_phase.
constexpr int kSweeping = 2;
constexpr int kIdle = 3;

// OCaml counts work in whole cycles, of which marking is 40%, and does at most 30% in one slice.
constexpr double kMarkingShare = 0.4;
constexpr double kLargestSlice = 0.3;

// As max_overhead, this keeps a cycle from ending in a full collection and a compaction.
constexpr uintptr_t kNeverCompact = 1'000'000;

class OCaml final : public Adapter {
 public:
  bool bind(Library& library) override;
  void prepare() override {
    slice_begin_.chain(on_slice_begin);
    slice_end_.chain(on_slice_end);
    watch_minors();
    marked_.chain(on_marked);
  }
  void approach() override {
    if (!approached_ && *modules_started_ > 0 && *frees_itself_at_exit_ == 0) wake();
    approached_ = *modules_started_ > 0;
  }
  // As safe as a signal. A slice starts a cycle only if the minor heap is empty.
  bool wake() override {
    request_minor_();
    request_slice_();
    return false;
  }
  void nudge() override {
    nudged_.store(true, std::memory_order_relaxed);
    request_slice_();
  }

 private:
  enum class Job : uint8_t { kNone, kSlice, kFinishingOldCycle, kStartingCycle, kInCycle };

  static void on_slice_begin();
  static void on_slice_end();
  static void on_marked();
  [[nodiscard]] int64_t heap_bytes() const;
  void start_job();
  void end_job();

  void (*request_minor_)() = nullptr;
  void (*request_slice_)() = nullptr;
  Throttle throttle_;
  size_t (*next_chunk_words_)(size_t least) = nullptr;
  uintptr_t* heap_increment_ = nullptr;
  const size_t* free_words_ = nullptr;
  uintptr_t* max_overhead_ = nullptr;
  const int* phase_ = nullptr;
  const uintptr_t* frees_itself_at_exit_ = nullptr;
  const intptr_t* modules_started_ = nullptr;
  Hook slice_begin_, slice_end_, marked_;
  bool approached_ = false;
  std::atomic<bool> nudged_{false};

  // These need the runtime's lock.
  Job job_ = Job::kNone;
  bool brief_ = false;
  double slice_cycles_ = 0;  // The work of each slice that the job asks for.
  int64_t pause_ns_ = 0;     // The job's longest.
  std::optional<uintptr_t> users_max_overhead_;
  int64_t began_cpu_ns_ = 0;
  int64_t unreported_cpu_ns_ = 0;
};

constinit OCaml g_ocaml;

bool OCaml::bind(Library& library) {
  if (!library.has("caml_request_major_slice") || has_domains(library) || !is_the_program(library))
    return false;
  library.need(marked_.variable, "caml_major_gc_hook");
  library.need(frees_itself_at_exit_, "caml_cleanup_on_exit");
  library.need(modules_started_, "caml_globals_inited");  // Native code only.
  library.need(phase_, "caml_gc_phase");
  library.need(request_minor_, "caml_request_minor_gc");
  library.need(request_slice_, "caml_request_major_slice");
  library.need(throttle_.adjust_speed, "caml_adjust_gc_speed");
  library.need(next_chunk_words_, "caml_clip_heap_chunk_wsz");
  library.need(heap_increment_, "caml_major_heap_increment");
  library.need(max_overhead_, "caml_percent_max");
  library.need(free_words_, "caml_fl_cur_wsz");
  library.need(slice_begin_.variable, "caml_major_slice_begin_hook");
  library.need(slice_end_.variable, "caml_major_slice_end_hook");
  bind_minor_hooks(library);
  return library.is_complete("ocaml", "4");
}

// The heap's size is in a struct whose layout varies, but it is also what the heap would grow by at
// an increment of 100%.
int64_t OCaml::heap_bytes() const {
  const uintptr_t increment = std::exchange(*heap_increment_, 100);
  const size_t words = next_chunk_words_(0);
  *heap_increment_ = increment;
  return static_cast<int64_t>((words - std::min(words, *free_words_)) * sizeof(void*));
}

void OCaml::start_job() {
  const pacer::Order order = pacer::take_order({heap_bytes()});
  if (!order) return;
  brief_ = order.brief;
  slice_cycles_ = kLargestSlice;
  if (brief_) slice_cycles_ = std::min(kLargestSlice, brief_slice_cycles(order, heap_bytes(), 1));
  pause_ns_ = 0;
  pacer::begin_collection(order.kind);
  if (order.kind != Kind::kSlice) {
    // A cycle that is under way took its snapshot too early to free all that is dead now.
    job_ = *phase_ == kIdle ? Job::kStartingCycle : Job::kFinishingOldCycle;
    return;
  }
  job_ = Job::kSlice;
  const auto live = static_cast<double>(std::max<int64_t>(pacer::live_bytes(), 1));
  throttle_.add_work(*phase_ == kSweeping
                         ? (1 - kMarkingShare) * static_cast<double>(order.sweep_bytes) / live
                         : kMarkingShare * static_cast<double>(order.mark_bytes) / live);
}

void OCaml::end_job() {
  pacer::Report report{
      .cpu_ns = std::exchange(unreported_cpu_ns_, 0), .pause_ns = pause_ns_, .brief = brief_};
  if (std::exchange(job_, Job::kNone) != Job::kSlice) report.heap_bytes = heap_bytes();
  pacer::end_collection(report);
  pacer::reach_safe_point();
}

void OCaml::on_slice_begin() {
  OCaml& self = g_ocaml;
  self.slice_begin_.call_next();
  if (!pacer::has_runtime()) {
    if (*self.frees_itself_at_exit_ == 0) {
      pacer::attach(self, traits_of("4"));
    } else {
      pacer::report_unpaced("ocaml", "4", kFreesItself);
    }
  }
  if (!pacer::is_attached(self)) return;
  if (self.job_ == Job::kNone && pacer::pending_kind() != Kind::kNone) self.start_job();
  const bool ours = self.nudged_.exchange(false, std::memory_order_relaxed) || !self.brief_;
  if (self.job_ > Job::kSlice && ours && *self.phase_ != kIdle)
    self.throttle_.add_work(self.slice_cycles_);
  if (self.job_ > Job::kSlice && self.brief_) {
    self.users_max_overhead_ = std::exchange(*self.max_overhead_, kNeverCompact);
  }
  self.began_cpu_ns_ = platform::thread_cpu_ns();
}

void OCaml::on_slice_end() {
  OCaml& self = g_ocaml;
  if (const auto users = std::exchange(self.users_max_overhead_, {})) *self.max_overhead_ = *users;
  if (pacer::is_attached(self)) {
    const int64_t slice_ns = platform::thread_cpu_ns() - self.began_cpu_ns_;
    self.unreported_cpu_ns_ += slice_ns;
    self.pause_ns_ = self.brief_ ? std::max(self.pause_ns_, slice_ns) : self.pause_ns_ + slice_ns;
    const bool idle = *self.phase_ == kIdle;
    if (self.job_ == Job::kSlice || (self.job_ == Job::kInCycle && idle)) {
      self.end_job();
    } else if (self.job_ != Job::kNone) {
      if (self.job_ == Job::kFinishingOldCycle && idle) self.job_ = Job::kStartingCycle;
      if (self.job_ == Job::kStartingCycle && !idle) self.job_ = Job::kInCycle;
      if (!self.brief_ || idle) self.wake();
    }
  }
  self.slice_end_.call_next();
}

// Once in every cycle, also those of Gc.major, which run in no slice and so seem to cost nothing.
// None is therefore offered as a measure of a whole major's pause.
void OCaml::on_marked() {
  OCaml& self = g_ocaml;
  self.marked_.call_next();
  if (!pacer::is_attached(self) || self.job_ != Job::kNone || pacer::pending_kind() != Kind::kNone)
    return;
  report_minors();
  pacer::begin_collection(Kind::kMajor);
  pacer::end_collection({.cpu_ns = std::exchange(self.unreported_cpu_ns_, 0),
                         .brief = true,
                         .frees_late = true,
                         .heap_bytes = self.heap_bytes()});
}

}  // namespace

Adapter& ocaml4_adapter() { return g_ocaml; }

}  // namespace gcpace::runtimes
