// Whether a master collects before it forks workers. Each worker would otherwise age the master's
// young objects and free its garbage, and copy their pages for that.
#pragma once

#include "engine/knowledge/knowledge.h"

namespace gcpace::engine {

class Ageing {
 public:
  struct Step {
    Kind kind = Kind::kNone;
    int64_t wait_ns = 0;  // To see what the last child does.
  };

  Step next(const Knowledge& known, const WillFork& fork) {
    const Setup& setup = known.setup;
    if (!setup.is_auto() || !setup.runtime.has_generations || !known.may_request()) return {};
    if (stage_ == Stage::kCollecting) return {Kind::kMinor};
    if (setup.heap_bytes / 2 < std::max(tried_bytes_, policy::kWorthwhileBytes)) return {};
    // Once there is a child, collecting copies the pages that the master shares with it. That pays
    // only if children last, and copy those anyway.
    if (fork.child_age_ns || !fork.is_server) {
      const int64_t age_ns = fork.child_age_ns.value_or(policy::kLongestBackOffNs);
      const bool copies = fork.child_written_bytes >= policy::kWorthwhileBytes;
      if (fork.is_child_running) running_age_ns_ = age_ns;
      // A new child sleeps for an instant, as it starts the runtime's threads.
      const bool sleeps = age_ns - running_age_ns_ > policy::kTickNs;
      if (age_ns > policy::kRecentNs || (sleeps && !copies)) return {};
      stage_ = Stage::kWatching;
      if (age_ns < policy::kMomentNs) return {.wait_ns = policy::kShortestSleepNs};
      if (!copies) return {};
    }
    stage_ = Stage::kCollecting;
    const int64_t budget_ns = setup.settings.has_own_max_pause ? known.knobs().max_pause_ns : 0;
    const bool fits = budget_ns == 0 || known.model().pause_ns(known.now) <= budget_ns;
    return {setup.settings.compacts && fits ? Kind::kMajor : Kind::kMinor};
  }

  // Whatever came of it, it is tried again only once the heap has doubled.
  void on_fork(const Setup& setup) {
    if (stage_ != Stage::kNone) tried_bytes_ = setup.heap_bytes;
    stage_ = Stage::kNone;
    running_age_ns_ = 0;
  }

 private:
  enum class Stage : uint8_t { kNone, kWatching, kCollecting };

  Stage stage_ = Stage::kNone;
  int64_t tried_bytes_ = 0;
  int64_t running_age_ns_ = 0;  // The child's, when it was last seen to run.
};

}  // namespace gcpace::engine
