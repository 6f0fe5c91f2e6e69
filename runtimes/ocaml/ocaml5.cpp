#include "runtimes/ocaml/ocaml5.h"

#include <algorithm>
#include <atomic>
#include <utility>

#include "counters/totals.h"
#include "platform/clock.h"
#include "runtimes/ocaml/domains.h"
#include "runtimes/ocaml/minors.h"
#include "runtimes/ocaml/release.h"
#include "runtimes/ocaml/slices.h"

namespace gcpace::runtimes {
namespace {

using namespace ocaml;  // NOLINT(google-build-using-namespace)
using pacer::Kind;
using policy::real;

// The cycle under way may have marked what is dead now, and the next one finds it dead. The one
// after that begins by sweeping, which is this share of its work with a little to spare.
constexpr uintptr_t kCyclesBeforeSweep = 2;
constexpr double kSweepingShare = 0.75;
constexpr double kLargestSlice = 0.25;

// Rounds follow each other at once only this often in a cycle, and then wait for growth. Work that
// is given while one domain waits for another stays owed, and would be done for nothing later. A
// domain by itself needs many only to make up for cycles that the program has forced.
constexpr int kMostRoundsAlone = 50'000;
constexpr int kMostRoundsTogether = 16;
// A slice this short had no work, because the runtime counts itself as ahead.
constexpr int64_t kEmptySliceNs = 20'000;
// Each one in a row is given this much more work than the last, to make up for that. Raising it
// lengthens the first slice that does work, by a share of what the program had forced.
constexpr double kCatchUpGrowth = 1.25;

// Hooks run on every domain at once. One that finds the job in use leaves it to the other.
class Claim {
 public:
  explicit Claim(std::atomic<bool>& busy) : busy_(busy), mine_(!busy.exchange(true)) {}
  Claim(const Claim&) = delete;
  Claim& operator=(const Claim&) = delete;
  ~Claim() {
    if (mine_) busy_.store(false);
  }
  explicit operator bool() const { return mine_; }

 private:
  std::atomic<bool>& busy_;
  bool mine_;
};

struct Job {
  bool is_open = false;
  bool is_slice = false;
  bool brief = false;
  uintptr_t sweeping_cycle = 0;
  double swept_share = 0;
  bool is_swept = false;  // The last of its work has been given.
  int64_t earlier_cpu_ns = 0;
  int quick_rounds = 0;  // In this cycle.
};

class OCaml final : public Adapter {
 public:
  bool bind(Library& library) override;
  void prepare() override;
  void approach() override {
    // The standard library's modules are the first to start.
    if (*modules_started_ > 0 && !is_refused_) nudge();
  }
  bool wake() override {
    nudge();
    return false;
  }
  void nudge() override {
    domains_.note_active();
    domains_.urge_round();
  }
  [[nodiscard]] pacer::HeapSize heap_size() const override {
    return {mapped_bytes_.load(std::memory_order_relaxed)};
  }

 private:
  static void on_slice_begin();
  static void on_slice_end();
  void attach();
  int64_t measure_heap();
  void report_own_cycle();
  void start_job();
  void end_round(int64_t slice_ns);

  Domains domains_;
  Release release_;
  Throttle throttle_;
  Hook slice_begin_, slice_end_;
  const std::atomic<uintptr_t>* cycles_ = nullptr;
  const intptr_t* modules_started_ = nullptr;
  std::atomic<bool> is_refused_{false};

  std::atomic<double> slice_cycles_{0};  // The work that each domain gets in a round, or none.
  std::atomic<double> catch_up_factor_{1};
  std::atomic<int64_t> mapped_bytes_{0};
  std::atomic<int64_t> unreported_cpu_ns_{0};
  std::atomic<int64_t> longest_slice_ns_{0};

  // These need a Claim.
  std::atomic<bool> busy_{false};
  Job job_;
  uintptr_t seen_cycles_ = 0;
};

constinit OCaml g_ocaml;
[[gnu::tls_model("initial-exec")]] constinit thread_local int64_t t_slice_began_cpu_ns = 0;

bool OCaml::bind(Library& library) {
  if (!has_domains(library) || !is_the_program(library) || !library.came_with_program) return false;
  library.need(modules_started_, "caml_globals_inited");  // Native code only.
  library.need(cycles_, "caml_major_cycles_completed");
  library.need(throttle_.adjust_speed, "caml_adjust_gc_speed");
  library.need(slice_begin_.variable, "caml_major_slice_begin_hook");
  library.need(slice_end_.variable, "caml_major_slice_end_hook");
  bind_minor_hooks(library);
  domains_.bind(library);
  release_.bind(library);
  if (!library.is_complete("ocaml", "5")) return false;
  if (!frees_itself_at_exit()) return true;
  pacer::report_unpaced("ocaml", "5", kFreesItself);
  return false;
}

void OCaml::prepare() {
  slice_begin_.chain(on_slice_begin);
  slice_end_.chain(on_slice_end);
  watch_minors();
}

void OCaml::attach() {
  if (is_refused_ || !release_.identify()) return;
  if (release_.is_too_old()) {
    is_refused_ = true;
    pacer::report_unpaced("ocaml", release_.version(), "OCaml 5 is known from 5.3 on");
    return;
  }
  domains_.note_active();
  if (release_.is_known()) domains_.allow_stand_ins();
  pacer::RuntimeTraits traits = traits_of(release_.version());
  traits.is_untested = !release_.is_known();
  traits.major_ns_per_heap_byte *= kCyclesBeforeSweep;
  seen_cycles_ = *cycles_;
  pacer::attach(*this, traits);
}

int64_t OCaml::measure_heap() {
  const Release::Heap heap = release_.measure_heap();
  mapped_bytes_.store(heap.mapped_bytes, std::memory_order_relaxed);
  return heap.used_bytes;
}

void OCaml::report_own_cycle() {
  report_minors();
  pacer::begin_collection(Kind::kMajor);
  pacer::end_collection({.cpu_ns = unreported_cpu_ns_.exchange(0),
                         .brief = true,
                         .frees_late = true,
                         .heap_bytes = measure_heap()});
}

void OCaml::start_job() {
  const int64_t heap_bytes = measure_heap();
  const pacer::Order order = pacer::take_order({heap_bytes});
  if (!order) return;
  job_ = {.is_open = true,
          .is_slice = order.kind == Kind::kSlice,
          .brief = order.brief,
          .sweeping_cycle = seen_cycles_ + kCyclesBeforeSweep};
  double cycles = kLargestSlice;
  if (job_.is_slice) {
    const double owed_bytes = real(std::max(order.mark_bytes, order.sweep_bytes));
    cycles = owed_bytes / real(std::max<int64_t>(pacer::live_bytes(), 1));
  } else if (job_.brief) {
    cycles = std::min(cycles, brief_slice_cycles(order, heap_bytes, kCyclesBeforeSweep));
  }
  pacer::begin_collection(order.kind);
  job_.earlier_cpu_ns = unreported_cpu_ns_.exchange(0) + take_minors_ns();
  longest_slice_ns_ = 0;
  slice_cycles_ = cycles;
  catch_up_factor_ = 1;
}

// The work that is given in one round is done in the next.
void OCaml::end_round(int64_t slice_ns) {
  if (job_.is_swept) {
    const int64_t cpu_ns = unreported_cpu_ns_.exchange(0);
    const Job job = std::exchange(job_, {});
    pacer::end_collection(
        {.cpu_ns = cpu_ns,
         .earlier_cpu_ns = job.earlier_cpu_ns,
         .pause_ns = job.brief ? longest_slice_ns_.load() : cpu_ns,
         .brief = job.brief,
         .heap_bytes = job.is_slice ? std::nullopt : std::optional(measure_heap())});
    pacer::reach_safe_point();
    return;
  }
  if (seen_cycles_ >= job_.sweeping_cycle) job_.swept_share += slice_cycles_;
  job_.is_swept = job_.is_slice || job_.swept_share >= kSweepingShare;
  if (job_.is_swept) slice_cycles_ = 0;
  const int most_rounds = domains_.is_alone() ? kMostRoundsAlone : kMostRoundsTogether;
  const bool was_empty = slice_ns < kEmptySliceNs;
  const bool is_ahead = was_empty && domains_.is_alone();
  if (!is_ahead) catch_up_factor_ = 1;
  if (is_ahead && slice_cycles_ * catch_up_factor_ < 1)
    catch_up_factor_ = catch_up_factor_ * kCatchUpGrowth;
  const bool hurries = !job_.brief || job_.is_swept || was_empty;
  if (hurries && ++job_.quick_rounds <= most_rounds) domains_.start_round();
}

void OCaml::on_slice_begin() {
  OCaml& self = g_ocaml;
  self.slice_begin_.call_next();
  if (const Claim claim(self.busy_); claim) {
    if (!pacer::has_runtime()) self.attach();
    if (pacer::is_attached(self)) {
      const bool has_cycled = std::exchange(self.seen_cycles_, *self.cycles_) != self.seen_cycles_;
      if (self.job_.is_open) {
        if (has_cycled) self.job_.quick_rounds = 0;
      } else if (pacer::pending_kind() != Kind::kNone) {
        self.start_job();
      } else if (has_cycled) {
        self.report_own_cycle();
      }
    }
  }
  t_slice_began_cpu_ns = platform::thread_cpu_ns();
}

void OCaml::on_slice_end() {
  OCaml& self = g_ocaml;
  if (pacer::is_attached(self)) {
    const int64_t slice_ns = platform::thread_cpu_ns() - t_slice_began_cpu_ns;
    self.unreported_cpu_ns_ += slice_ns;
    counters::raise_to(self.longest_slice_ns_, slice_ns);
    const Domains::Turn turn = self.domains_.end_slice();
    const double cycles = self.slice_cycles_ * self.catch_up_factor_;
    if (turn.takes_work && cycles > 0) self.throttle_.add_work(cycles);
    if (turn.ends_round) {
      if (const Claim claim(self.busy_); claim && self.job_.is_open) self.end_round(slice_ns);
    }
  }
  self.slice_end_.call_next();
}

}  // namespace

Adapter& ocaml5_adapter() { return g_ocaml; }

}  // namespace gcpace::runtimes
