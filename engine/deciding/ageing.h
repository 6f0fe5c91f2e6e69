// Whether a master collects before it forks more workers. Each worker would otherwise age the
// master's young objects and free its garbage, and copy their pages for that. Only a child that
// lasts shows that these are workers, so the first fork is never held up.
#pragma once

#include "engine/knowledge/knowledge.h"

namespace gcpace::engine {

class Ageing {
 public:
  struct Step {
    Kind kind = Kind::kNone;
    int64_t wait_ns = 0;  // To see whether the last child lasts.
  };

  Step next(const Knowledge& known, const WillForkAgain& fork) {
    const Setup& setup = known.setup;
    if (!setup.is_auto() || !setup.runtime.has_generations || !known.may_request()) return {};
    const bool is_large = setup.heap_bytes / 2 >= std::max(tried_bytes_, policy::kWorthwhileBytes);
    if (stage_ == Stage::kNone && (!is_large || fork.child_age_ns > policy::kRecentNs)) return {};
    if (stage_ == Stage::kCollecting) return {Kind::kMinor};
    stage_ = Stage::kWatching;
    const int64_t lasting_ns =
        policy::clamp_bytes(policy::kWatchingShare * policy::real(known.now.process_cpu_ns),
                            policy::kTickNs, policy::kMomentNs);
    if (fork.child_age_ns < lasting_ns) return {.wait_ns = policy::kShortestSleepNs};
    stage_ = Stage::kCollecting;
    const int64_t budget_ns = setup.settings.has_own_max_pause ? known.knobs().max_pause_ns : 0;
    const bool fits = budget_ns == 0 || known.model().pause_ns(known.now) <= budget_ns;
    return {setup.settings.compacts && fits ? Kind::kMajor : Kind::kMinor};
  }

  // Whatever came of it, it is tried again only once the heap has doubled.
  void on_fork(const Setup& setup) {
    if (stage_ != Stage::kNone) tried_bytes_ = setup.heap_bytes;
    stage_ = Stage::kNone;
  }

 private:
  enum class Stage : uint8_t { kNone, kWatching, kCollecting };

  Stage stage_ = Stage::kNone;
  int64_t tried_bytes_ = 0;
};

}  // namespace gcpace::engine
