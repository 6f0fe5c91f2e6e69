#include "runtimes/jvm/collector.h"

#include <algorithm>

#include "platform/clock.h"
#include "platform/sync.h"
#include "platform/units.h"

namespace gcpace::runtimes::jvm {
namespace {

using pacer::Kind;
using platform::monotonic_ns;
using policy::BriefMajor;

// Before 22, a call that meets a thread in a JNI critical region can return without collecting.
constexpr int kCollectionTries = 50;

// While the timer is set, G1 tries this often to start a cycle. Lowering it risks a second cycle
// before the timer is cleared, and on 17 raising it lets frequent young pauses put the first off.
constexpr uint64_t kTimerMs = 10;
// G1 looks once a second at a timer that is not set.
constexpr int64_t kTimerPatienceNs = 3 * kSecondNs;
// Growth during that wait which ends it. Lowering it sets ExplicitGCInvokesConcurrent in programs
// that could have waited.
constexpr int64_t kTimerPatienceBytes = 16 * kMiB;
// A cycle that takes longer goes on unwatched.
constexpr int64_t kCyclePatienceNs = 120 * kSecondNs;
// Shorter than any young pause of a large heap, so that it is seen before its cleaners run.
constexpr int64_t kPollNs = kMillisecondNs;

}  // namespace

std::string_view Collector::bind(const platform::LoadedObject& library, Interface* vm,
                                 bool is_untested) {
  vm_ = vm;
  const Tables tables(library);
  const bool* disabled = tables.flag<bool>("DisableExplicitGC");
  if (disabled == nullptr) return "its flags cannot be read";
  if (!is_untested) {
    char* heap = load(tables.static_field<char*>("Universe", "_collectedHeap"));
    collections_ = tables.field<uint32_t>(heap, "CollectedHeap", "_total_collections");
    if (collections_ == nullptr || !heap_.bind_exports(library) ||
        !library.bind(ms_since_whole_heap_seen_, "JVM_MaxObjectInspectionAge")) {
      return "it lacks some of HotSpot's exports";
    }
  }
  ignores_system_gc_ = *disabled;
  const bool g1 = tables.is_set("UseG1GC");
  const bool z = tables.is_set("UseZGC");
  const bool shenandoah = tables.is_set("UseShenandoahGC");
  if (tables.is_set("UseEpsilonGC")) return "Epsilon never collects";
  if (shenandoah && ignores_system_gc_) {
    return "Shenandoah ignores every request under -XX:+DisableExplicitGC";
  }
  is_low_pause_ = z || shenandoah;
  is_concurrent_ = z || ((g1 || shenandoah) && !ignores_system_gc_ &&
                         tables.is_set("ExplicitGCInvokesConcurrent"));
  shrinking_ = Shrinking::of(tables, !is_untested);
  counters_.bind(tables);
  spaces_.bind(tables, shrinking_.fixed_bytes);
  // The timer is written in place, and following its cycle depends on how G1 works inside.
  if (!is_untested && g1 && counters_.exist() && tables.is_set("G1PeriodicGCInvokesConcurrent")) {
    timer_ms_ = tables.flag<uint64_t>("G1PeriodicGCInterval");
    timer_load_threshold_ = tables.flag<double>("G1PeriodicGCSystemLoadThreshold");
    survivor_bytes_ = tables.counter("sun.gc.generation.0.space.2.used");
    desired_survivor_bytes_ = tables.counter("sun.gc.policy.desiredSurvivorSize");
    if (!ignores_system_gc_ && !is_concurrent_) concurrent_calls_.bind(tables);
  }
  return {};
}

// G1 sleeps through an interval that the operator has set, so that one could not be borrowed.
bool Collector::has_spare_timer() const {
  return timer_ms_ != nullptr && load(timer_ms_) == 0 && load(timer_load_threshold_) == 0;
}

pacer::HeapState Collector::heap_state() const {
  const BriefMajor by_timer = has_spare_timer() ? BriefMajor::kDelayed : BriefMajor::kNone;
  return {heap_.used_bytes(), is_concurrent_ ? BriefMajor::kComplete : by_timer,
          pacer::OwnProgress{.minor = spaces_.young_progress()}};
}

Collector::Outcome Collector::serve() {
  pacer::Order order = pacer::take_order(heap_state());
  shrinks_from_bytes_ = order.shrinks ? spaces_.heap_size().resident_bytes : 0;
  const TightHeap tight(order.shrinks ? shrinking_ : Shrinking{});
  if (order.brief && !is_concurrent_) {
    if (collect_by_cycle()) return Outcome::kCollected;
    // The memory limit may have turned a brief request into a whole one meanwhile.
    order = pacer::current_order();
    if (order.brief) return Outcome::kNothing;
  }
  return order ? collect_now(is_concurrent_) : Outcome::kNothing;
}

void Collector::collect_for_program(void (*collect)()) {
  concurrent_calls_.begin_programs_call(counters_);
  collect();
  concurrent_calls_.end_programs_call();
}

Collector::Outcome Collector::collect_now(bool concurrently) {
  // JVMTI slows virtual threads for good, so it is taken only when nothing else will do.
  if (ignores_system_gc_ && jvmti_ == nullptr) {
    const int error = vm_->call(kGetEnv, &jvmti_, kJvmtiVersion);
    if (error != 0) return error == kNoSuchVersion ? Outcome::kRefused : Outcome::kNothing;
  }
  pacer::begin_collection(Kind::kMajor, pacer::Nesting::kAfterOthers);
  const int64_t live_bytes = pacer::live_bytes();
  pacer::Report report = call_collector(concurrently);
  // A young pause in place of a full one will do only if it has freed memory.
  for (int left = concurrently ? 1 : kCollectionTries; report.brief && left > 0; --left) {
    if (concurrently ? !may_have_missed_garbage(live_bytes) : pacer::live_bytes() < live_bytes)
      break;
    const std::optional<int64_t> longest_ns = report.pause_ns;
    report = call_collector(concurrently);
    if (report.brief) report.pause_ns = std::max(report.pause_ns, longest_ns);
  }
  finish(report);
  return Outcome::kCollected;
}

pacer::Report Collector::call_collector(bool concurrently) {
  const bool needs_flag = concurrently && !is_concurrent_;
  if (needs_flag) concurrent_calls_.set_flag(counters_);
  const Pauses before = counters_.read();
  const uint32_t collections = load(collections_);
  int64_t call_ns = 0;
  for (int tried = 0; tried < kCollectionTries && load(collections_) == collections; ++tried) {
    if (tried > 0) platform::sleep_ns(kMillisecondNs / 10);
    const int64_t start_ns = monotonic_ns();
    if (ignores_system_gc_) {
      jvmti_->call(kForceGarbageCollection);
    } else {
      heap_.collect();
    }
    call_ns = monotonic_ns() - start_ns;
    if (concurrently || collections_ == nullptr) break;
  }
  if (needs_flag) concurrent_calls_.clear_flag();
  const Pauses after = counters_.read();
  // A critical region can leave us with a young pause, which says nothing of a full one's length.
  const bool only_young = counters_.exist() && counts_full_pauses() &&
                          after.kinds[kFullPause].begun == before.kinds[kFullPause].begun;
  pacer::await_late_frees();  // Cleaners run on threads of their own.
  return {.pause_ns = concurrently ? after.longest_ns_since(before) : call_ns,
          .brief = concurrently || only_young};
}

// The flag is a manageable one, which the JVM expects to change. A value that somebody else has
// given it meanwhile stays.
void Collector::set_timer(uint64_t from_ms, uint64_t to_ms) {
  __atomic_compare_exchange_n(timer_ms_, &from_ms, to_ms, false, __ATOMIC_SEQ_CST,
                              __ATOMIC_SEQ_CST);
}

// G1's periodic collection is a young pause and a concurrent cycle. It changes nothing that the
// program could tell, so it is waited for, unless memory grows meanwhile.
bool Collector::collect_by_cycle() {
  pacer::release_held_threads();
  const Pauses before = counters_.read();
  const int64_t armed_ns = monotonic_ns();
  set_timer(0, kTimerMs);
  const int64_t most_bytes = pacer::live_bytes() + kTimerPatienceBytes;
  bool begun = false;
  while (!begun && pacer::current_order().brief) {
    if (pacer::live_bytes() > most_bytes && concurrent_calls_.are_possible()) {
      set_timer(kTimerMs, 0);
      return collect_now(true) == Outcome::kCollected;
    }
    if (monotonic_ns() - armed_ns > kTimerPatienceNs) pacer::decline_order();
    platform::sleep_ns(kPollNs);
    begun = counters_.read().any_begun_since(before);
  }
  if (!begun) {
    set_timer(kTimerMs, 0);
    return false;
  }
  pacer::begin_collection(Kind::kMajor, pacer::Nesting::kAfterOthers);
  Cycle cycle{before, armed_ns, pacer::live_bytes()};
  if (follow(cycle, true)) {
    cycle.armed_ns = monotonic_ns();
    follow(cycle, false);
  }
  pacer::await_late_frees();
  finish({.pause_ns = cycle.longest_pause_ns, .brief = true});
  return true;
}

// A young pause that runs short of survivor space promotes references without clearing them, and
// a cycle that it starts takes whatever it promoted to be alive.
bool Collector::may_have_missed_garbage(int64_t live_bytes) const {
  return load(survivor_bytes_) > load(desired_survivor_bytes_) && pacer::live_bytes() >= live_bytes;
}

// The first pause need not be what starts the cycle: it may be the program's own, or one that an
// earlier cycle left to do. So the timer stays set until marking has ended. True if it stays set
// for another cycle.
bool Collector::follow(Cycle& cycle, bool may_repeat) {
  const int64_t cycle_pauses = cycle.seen.kinds[kCyclePause].begun;
  bool marked = false;
  bool repeats = false;
  for (bool over = false; !over;) {
    platform::sleep_ns(kPollNs);
    const int64_t waited_ns = monotonic_ns() - cycle.armed_ns;
    over = ms_since_whole_heap_seen_() < waited_ns / kMillisecondNs || waited_ns > kCyclePatienceNs;
    const Pauses now = counters_.read();
    if (!marked && (over || now.kinds[kCyclePause].begun != cycle_pauses)) {
      marked = true;
      repeats = may_repeat && !over && may_have_missed_garbage(cycle.live_bytes);
      if (!repeats) set_timer(kTimerMs, 0);
    }
    cycle.seen.kinds[kFullPause] = now.kinds[kFullPause];  // Those are not of our asking.
    cycle.longest_pause_ns = std::max(cycle.longest_pause_ns, now.longest_ns_since(cycle.seen));
    // A pause is counted a moment before its safepoint is.
    if (now.stopped_ns != cycle.seen.stopped_ns) cycle.seen = now;
  }
  return repeats;
}

void Collector::finish(pacer::Report report) const {
  if (shrinks_from_bytes_ > 0) {
    report.left_garbage = heap_.await_finalizers();
    await_uncommit(shrinks_from_bytes_ - spaces_.heap_size().resident_bytes);
  }
  // G1's cycle frees only the regions that have no live object.
  report.leaves_dead_objects = report.brief && !is_low_pause_;
  report.heap_bytes = heap_.used_bytes();
  pacer::end_collection(report);
}

}  // namespace gcpace::runtimes::jvm
