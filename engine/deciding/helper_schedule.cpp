#include "engine/deciding/helper_schedule.h"

#include <utility>

#include "policy/auto.h"

namespace gcpace::engine {
namespace {

using policy::kTickNs;
using policy::real;

// What the locks cost for each block, and the share of the CPU time that they may usually take.
// Lowering the second leaves more programs without a helper to give their pages back at idle.
constexpr double kLocksNs = 15;
constexpr double kLocksShare = 0.015;
// What it takes to stop the helper and start it again, with the wait for each.
constexpr double kRestartNs = 1'500'000;
// With nothing stirring, each beat only takes a core from a busy program. Raising this finds the
// first memory that no hook sees later.
constexpr int64_t kCalmPeriodNs = 50'000'000;

bool has_few_calls(const Counted& counts, int64_t since_blocks, int64_t since_cpu_ns,
                   double share = kLocksShare) {
  return share * (real(counts.cpu_ns.value_or(0)) - real(since_cpu_ns)) >
         kLocksNs * (real(counts.allocated_blocks) - real(since_blocks));
}

// What the heap or the libraries may give back once the program is quiet, as a multiple of the
// limit.
double hoarded_limits(const Knowledge& known) {
  if (!known.paces_heap() || known.knobs().idle_delay_ns == 0) return 0;
  const double limit_bytes = real(known.knobs().limit_bytes);
  const bool has_heap_grown =
      known.heap.hoard.hoped_bytes(known.heap.shrinkable_bytes()) >= limit_bytes;
  return std::max(has_heap_grown ? known.hoped_when_quiet_bytes() : 0,
                  known.libraries.hoped_bytes(known.library_bytes())) /
         limit_bytes;
}

}  // namespace

// Only a heartbeat acts on those. More memory is worth dearer locks, up to the CPU target, and a
// program that has gone quiet takes few.
bool HelperSchedule::is_hoard_worth_locks(const Knowledge& known) const {
  const Counted& counts = known.observer.counts();
  const double limits = hoarded_limits(known);
  const double share = std::min(limits * kLocksShare, known.knobs().gc_cpu_target_fraction);
  return limits >= 1 && (known.load.is_in_lull(known.knobs()) ||
                         has_few_calls(counts, inherited_.blocks, 0, share));
}

// A program that makes garbage will have pages to give back when it goes idle.
bool HelperSchedule::makes_garbage_in_few_calls(const Knowledge& known) {
  const Counted& counts = known.observer.counts();
  const int64_t reclaimed_bytes = known.collections.savings().reclaimed_bytes();
  if (reclaimed_bytes - judged_.bytes < policy::kNoiseBytes) return false;
  const Mark earlier =
      std::exchange(judged_, {reclaimed_bytes, counts.allocated_blocks, counts.cpu_ns.value_or(0)});
  return has_few_calls(counts, earlier.blocks, earlier.cpu_ns);
}

HelperNeed HelperSchedule::need(const Knowledge& known, const FoundNoHelper& found,
                                const Requester& requester, const Releaser& releaser) {
  const Setup& setup = known.setup;
  if (!setup.runtime.allows_helper || !setup.settings.allows_helper) return HelperNeed::kNone;
  if (setup.runtime.needs_helper) return HelperNeed::kCertain;
  // The program may keep making calls for which the helper must stop.
  starts_.earn(known.now.now_ns, policy::kWatchingShare);
  if (!requester.request() && starts_.debt_ns() > real(policy::kMomentNs)) return HelperNeed::kNone;
  if (found.was_running) return HelperNeed::kCertain;
  if (setup.is_off()) return HelperNeed::kNone;

  const Counted& counts = known.observer.counts();
  const policy::MemoryUse& memory = known.observer.last_memory_use();
  const int64_t spare_bytes = releaser.spare_bytes(known);
  // One that calls malloc often reaches safe points often, and needs no thread to notice the time.
  const bool has_spare_memory_in_few_calls = spare_bytes >= policy::Auto::kDefaultLimitBytes &&
                                             has_few_calls(counts, inherited_.blocks, 0);
  if (found.threads > 1 || found.is_drifting || memory.is_near() ||
      (setup.settings.has_own_memory_limit &&
       (setup.runtime.cannot_be_asked || !memory.is_far())) ||
      makes_garbage_in_few_calls(known) || has_spare_memory_in_few_calls ||
      is_hoard_worth_locks(known)) {
    return HelperNeed::kCertain;
  }
  const bool may_have_work_when_idle =
      counts.live_bytes - inherited_.bytes >= policy::kWorthwhileBytes || spare_bytes > 0 ||
      requester.tally().raised > 0 || hoarded_limits(known) >= 1;
  return setup.runtime.cannot_be_asked || may_have_work_when_idle ? HelperNeed::kIfItCostsNoLocks
                                                                  : HelperNeed::kNone;
}

bool HelperSchedule::awaits_quiet(const Knowledge& known) {
  const Setup& setup = known.setup;
  return setup.runtime.allows_helper && setup.settings.allows_helper && !setup.is_stopped &&
         hoarded_limits(known) >= 1;
}

void HelperSchedule::on_start(const Knowledge& known) {
  starts_.earn(known.now.now_ns, policy::kWatchingShare);
  starts_.spend(kRestartNs);
  period_ns_ = kTickNs / 2;
  stirred_ns_ = known.now.now_ns;
}

int64_t HelperSchedule::sleep_ns(const Knowledge& known, const Beat& beat,
                                 const Requester& requester, const Releaser& releaser,
                                 bool has_rested) {
  const int64_t requests = requester.tally().raised;
  if (std::exchange(seen_requests_, requests) != requests || requester.request() ||
      beat.is_drifting || known.observer.is_limit_in_sight()) {
    stirred_ns_ = known.now.now_ns;
  }
  // Unseen frees would not end an endless sleep.
  if (has_rested && !beat.is_drifting && releaser.spare_bytes(known) == 0) {
    period_ns_ = kTickNs / 2;
    return kUntilRousedNs;
  }

  const bool is_calm = known.now.now_ns - stirred_ns_ > policy::kRecentNs;
  // Unseen bytes pile up for one period before they are found, so it shortens while they move.
  if (beat.found_bytes > policy::kGrainBytes) {
    period_ns_ = std::max(std::min(period_ns_, kTickNs) / 2, policy::kShortestSleepNs);
  } else if (known.load.is_working()) {
    period_ns_ = std::min(period_ns_ + period_ns_ / 4, is_calm ? kCalmPeriodNs : kTickNs);
  } else {
    period_ns_ = std::min(2 * period_ns_, policy::kIdleLookNs);
  }
  if (releaser.give_back().is_under_way()) period_ns_ = std::min(period_ns_, kTickNs);
  return period_ns_;
}

void HelperSchedule::restart_in_child(const Knowledge& known) {
  const Counted& counts = known.observer.counts();
  judged_ = {.blocks = counts.allocated_blocks};
  inherited_ = {counts.live_bytes, counts.allocated_blocks};
}

}  // namespace gcpace::engine
