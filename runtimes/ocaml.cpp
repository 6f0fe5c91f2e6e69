// OCaml 4.13 and 4.14. All work is done in the runtime's own major slices, which we ask for and
// enlarge, so no pause is longer than OCaml would allow itself.
#include <algorithm>
#include <utility>

#include "platform/clock.h"
#include "runtimes/adapter.h"

namespace gcpace::runtimes {
namespace {

using pacer::Kind;

// caml_gc_phase.
constexpr int kSweeping = 2;
constexpr int kIdle = 3;

// OCaml counts work in whole cycles, of which marking is 40%, and does at most 30% in one slice.
constexpr double kMarkingShare = 0.4;
constexpr double kLargestSlice = 0.3;

class OCaml final : public Adapter {
 public:
  bool bind(Library& library) override;
  void prepare() override {
    slice_begin_.chain(on_slice_begin);
    slice_end_.chain(on_slice_end);
    minor_begin_.chain(on_minor_begin);
    minor_end_.chain(on_minor_end);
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

 private:
  struct Hook {
    void (**variable)() = nullptr;
    void (*next)() = nullptr;

    void chain(void (*ours)()) { next = std::exchange(*variable, ours); }
    void call_next() const {
      if (next != nullptr) next();
    }
  };
  enum class Job : uint8_t { kNone, kSlice, kFinishingOldCycle, kStartingCycle, kInCycle };

  static void on_slice_begin();
  static void on_slice_end();
  static void on_minor_begin();
  static void on_minor_end();
  static void on_marked();
  void add_work(double cycles) const {
    constexpr size_t kParts = 1'000'000;
    adjust_speed_(static_cast<size_t>(std::min(cycles, 1.0) * kParts), kParts);
  }
  void start_job();

  void (*request_minor_)() = nullptr;
  void (*request_slice_)() = nullptr;
  void (*adjust_speed_)(size_t, size_t) = nullptr;
  const int* phase_ = nullptr;
  const uintptr_t* frees_itself_at_exit_ = nullptr;
  const intptr_t* modules_started_ = nullptr;
  Hook slice_begin_, slice_end_, minor_begin_, minor_end_, marked_;
  bool approached_ = false;

  // These need the runtime's lock.
  Job job_ = Job::kNone;
  int64_t began_cpu_ns_ = 0;
  int64_t unreported_cpu_ns_ = 0;
  int64_t minor_began_ns_ = 0;
  int64_t minor_ns_ = 0;
};

constinit OCaml g_ocaml;

bool OCaml::bind(Library& library) {
  if (!library.has("caml_request_major_slice")) return false;
  library.need(marked_.variable, "caml_major_gc_hook");  // Gone in OCaml 5.
  library.need(frees_itself_at_exit_, "caml_cleanup_on_exit");
  library.need(modules_started_, "caml_globals_inited");  // Native code only.
  library.need(phase_, "caml_gc_phase");
  library.need(request_minor_, "caml_request_minor_gc");
  library.need(request_slice_, "caml_request_major_slice");
  library.need(adjust_speed_, "caml_adjust_gc_speed");
  library.need(slice_begin_.variable, "caml_major_slice_begin_hook");
  library.need(slice_end_.variable, "caml_major_slice_end_hook");
  library.need(minor_begin_.variable, "caml_minor_gc_begin_hook");
  library.need(minor_end_.variable, "caml_minor_gc_end_hook");
  if (!library.is_complete("ocaml", "")) return false;
  // Nothing tells us when a host shuts an embedded runtime down.
  if (library.object == library.program) return true;
  pacer::report_unpaced("ocaml", "", "it is embedded in another program");
  return false;
}

void OCaml::start_job() {
  const gcpace_request request = pacer::pending_request();
  if (request.kind == GCPACE_NONE) return;
  pacer::begin_collection(static_cast<Kind>(request.kind));
  if (request.kind != GCPACE_SLICE) {
    // A cycle that is under way took its snapshot too early to free all that is dead now.
    job_ = *phase_ == kIdle ? Job::kStartingCycle : Job::kFinishingOldCycle;
    return;
  }
  job_ = Job::kSlice;
  const auto live = static_cast<double>(std::max<int64_t>(pacer::live_bytes(), 1));
  add_work(*phase_ == kSweeping
               ? (1 - kMarkingShare) * static_cast<double>(request.sweep_bytes) / live
               : kMarkingShare * static_cast<double>(request.mark_bytes) / live);
}

void OCaml::on_slice_begin() {
  OCaml& self = g_ocaml;
  self.slice_begin_.call_next();
  if (!pacer::has_runtime()) {
    pacer::RuntimeTraits traits{"ocaml", "4"};
    traits.has_slices = true;
    if (*self.frees_itself_at_exit_ == 0) {
      pacer::attach(self, traits);
    } else {
      pacer::report_unpaced("ocaml", "4", "OCAMLRUNPARAM has it free its own state at exit");
    }
  }
  if (!pacer::is_attached(self)) return;
  if (self.job_ == Job::kNone && pacer::pending_kind() != Kind::kNone) self.start_job();
  if (self.job_ > Job::kSlice && *self.phase_ != kIdle) self.add_work(kLargestSlice);
  self.began_cpu_ns_ = platform::thread_cpu_ns();
}

void OCaml::on_slice_end() {
  OCaml& self = g_ocaml;
  if (pacer::is_attached(self)) {
    self.unreported_cpu_ns_ += platform::thread_cpu_ns() - self.began_cpu_ns_;
    const bool idle = *self.phase_ == kIdle;
    if (self.job_ == Job::kSlice || (self.job_ == Job::kInCycle && idle)) {
      self.job_ = Job::kNone;
      pacer::end_collection({std::exchange(self.unreported_cpu_ns_, 0)});
      pacer::reach_safe_point();
    } else if (self.job_ != Job::kNone) {
      if (self.job_ == Job::kFinishingOldCycle && idle) self.job_ = Job::kStartingCycle;
      if (self.job_ == Job::kStartingCycle && !idle) self.job_ = Job::kInCycle;
      self.wake();
    }
  }
  self.slice_end_.call_next();
}

void OCaml::on_minor_begin() {
  g_ocaml.minor_begin_.call_next();
  g_ocaml.minor_began_ns_ = platform::monotonic_ns();
}

// These come thousands of times a second, so they are timed by the clock that needs no system call,
// and reported together with the next cycle.
void OCaml::on_minor_end() {
  g_ocaml.minor_ns_ += platform::monotonic_ns() - g_ocaml.minor_began_ns_;
  g_ocaml.minor_end_.call_next();
}

// Once in every cycle, also those of Gc.major, which run in no slice.
void OCaml::on_marked() {
  OCaml& self = g_ocaml;
  self.marked_.call_next();
  if (!pacer::is_attached(self) || self.job_ != Job::kNone || pacer::pending_kind() != Kind::kNone)
    return;
  if (self.minor_ns_ != 0) {
    pacer::begin_collection(Kind::kMinor);
    pacer::end_collection({std::exchange(self.minor_ns_, 0)});
  }
  pacer::begin_collection(Kind::kMajor);
  pacer::end_collection({std::exchange(self.unreported_cpu_ns_, 0), true});
}

}  // namespace

Adapter& ocaml_adapter() { return g_ocaml; }

}  // namespace gcpace::runtimes
