#include "engine/deciding/releaser.h"

#include "policy/pause_budget.h"

namespace gcpace::engine {

using policy::real;

bool Releaser::follow(const Knowledge& known) {
  give_back_.follow(known.knobs(), known.now, known.observer.account().pool());
  // With nobody to collect, only pages can go back.
  const bool may =
      known.observer.counts().has_listener ? known.may_request() : !known.setup.is_stopped;
  return may && !known.setup.is_off() &&
         give_back_.is_due(known.knobs(), known.now, known.load,
                           known.observer.last_memory_use().is_near());
}

bool Releaser::may_walk(const Knowledge& known, int64_t free_bytes) const {
  const double holes = real(known.observer.counts().holes);
  const double walked_holes = real(last_walk_.holes);
  const double predicted_ns =
      holes >= walked_holes ? real(last_walk_.cpu_ns) + (holes - walked_holes) * kGuessedNsPerVisit
                            : real(last_walk_.cpu_ns) * holes / walked_holes;
  // Only whole pages go back, so up to two of each hole stay.
  const double sure_bytes = real(free_bytes) - holes * 2 * real(policy::kPageBytes);
  return policy::is_pause_affordable(known.knobs(), policy::clamp_bytes(predicted_ns, 0),
                                     sure_bytes);
}

// With no holes to blame, a slow walk could never be predicted to have become quick again.
void Releaser::on(const TimedWalk& walk) {
  last_walk_ = {walk.holes, policy::clamp_bytes(4 * real(walk.holes) * kGuessedNsPerVisit, 0,
                                                std::max<int64_t>(walk.cpu_ns, 0))};
}

bool Releaser::should_purge_libraries(const Knowledge& known) {
  const bool may_be_too_long =
      known.setup.settings.has_own_max_pause &&
      known.libraries.give_back().spare_bytes() / kFreedBytesPerNs > step_bytes(known);
  return known.setup.is_auto() && known.may_request() && !may_be_too_long &&
         known.libraries.is_due(known.knobs(), known.now, known.load);
}

int64_t Releaser::step_bytes(const Knowledge& known) {
  const int64_t budget_ns = known.knobs().max_pause_ns;
  return budget_ns == 0 ? policy::kNeverBytes : std::max(budget_ns, policy::kGrainBytes);
}

Release Releaser::take_step(const Knowledge& known, const ReadyToRelease& ready) {
  const bool at_any_cost = ready.urgency == Urgency::kAtAnyCost;
  const bool is_first = at_any_cost || !give_back_.is_under_way();
  if (is_first) {
    free_bytes_ = ready.free_bytes.value_or(known.observer.account().free_bytes());
    if (!at_any_cost && !may_walk(known, free_bytes_)) {
      give_back_.on_refused(known.observer.account().pool());
      return {};
    }
  }
  const int64_t bytes = at_any_cost ? policy::kNeverBytes : step_bytes(known);
  return {bytes, policy::clamp_bytes(kFreedBytesPerNs * real(bytes), 0), free_bytes_, is_first};
}

void Releaser::on(const Released& released, const Knowledge& known, int64_t given_bytes) {
  if (released.is_last) {
    give_back_.on_done(known.now, known.observer.account().pool(), given_bytes, released.cpu_ns);
  } else {
    give_back_.on_step(given_bytes, released.cpu_ns);
  }
}

void Releaser::restart_in_child() {
  give_back_ = {};
  kept_ns_.reset();
}

Urgency Releaser::urgency_at_end(const Knowledge& known) const {
  if (known.open.depth == 0) return Urgency::kNone;
  const Reason reason = known.collections.served().reason;
  const bool compacts =
      known.setup.settings.compacts && known.collections.last().kind == Kind::kMajor;
  if (compacts || reason == Reason::kMemoryLimit) return Urgency::kAtAnyCost;
  return reason == Reason::kIdle && give_back_.is_affordable() ? Urgency::kInSteps : Urgency::kNone;
}

bool Releaser::are_kept_pages_useful(const Knowledge& known) const {
  if (known.open.depth > 0) return true;
  const policy::Collection& last = known.collections.last();
  // After a major of its own, the runtime would have given them back without us.
  const bool useless = last.requested ? last.reclaimed_bytes() < policy::kGrainBytes &&
                                            !known.setup.runtime.frees_late
                                      : last.kind == Kind::kMajor;
  return !useless && kept_ns_ && known.now.now_ns - *kept_ns_ < policy::kRecentNs;
}

int64_t Releaser::spare_bytes(const Knowledge& known) const {
  if (known.setup.is_off() || known.setup.is_stopped) return 0;
  if (give_back_.is_under_way()) return std::max<int64_t>(known.observer.account().free_bytes(), 1);
  return known.knobs().idle_delay_ns == 0 ? 0 : give_back_.spare_bytes();
}

}  // namespace gcpace::engine
