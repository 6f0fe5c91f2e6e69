// All that the engine knows. The parts that decide read it, and only events change it.
#pragma once

#include "engine/knowledge/collections.h"
#include "engine/knowledge/heap.h"
#include "engine/knowledge/observer.h"
#include "engine/knowledge/sharing.h"
#include "policy/load.h"

namespace gcpace::engine {

// The collection that is under way.
struct OpenCollection {
  int64_t depth = 0;
  // Its end may never come. Requests resume, and one that is served closes it.
  bool is_overdue = false;
  int64_t number = 0;  // Of the last one, counting from 1.
};

struct Knowledge {
  Setup setup;
  Observer observer;
  Collections collections;
  OpenCollection open;
  Sharing sharing;
  Heap heap;
  policy::Hoard libraries;  // All anonymous memory that is neither that nor the allocator's.
  policy::Load load;
  // `--gc-cpu-target`: it earns with the process's CPU time, and by the page faults that are saved.
  policy::Budget cpu;
  policy::Observation now;

  [[nodiscard]] const policy::Knobs& knobs() const { return setup.knobs(); }
  [[nodiscard]] const policy::CollectorModel& model() const { return collections.model(); }
  [[nodiscard]] policy::MemoryUse memory() const { return observer.memory_use(now); }
  [[nodiscard]] policy::Plan plan(const policy::Observation& at) const {
    return setup.settings.has_custom_policy ? policy::Plan{}
                                            : collections.policy().plan(knobs(), at, model());
  }
  // The share of the time that the last few majors took, and that the last many did.
  [[nodiscard]] std::optional<double> windowed_overhead() const {
    return collections.overhead().windowed_fraction(static_cast<int>(knobs().gc_cpu_window));
  }
  [[nodiscard]] std::optional<double> settled_overhead() const {
    return collections.overhead().windowed_fraction(policy::TargetReach::kCollections);
  }
  [[nodiscard]] policy::Reach reach() const {
    return setup.settings.has_custom_policy
               ? policy::Reach::kNotAimed
               : collections.policy().reach(knobs(), settled_overhead());
  }
  [[nodiscard]] int64_t old_limit_bytes(const policy::Observation& at) const {
    return setup.settings.has_custom_policy ? policy::kNeverBytes
                                            : collections.policy().old_limit_bytes(plan(at));
  }
  [[nodiscard]] int64_t library_bytes() const {
    return std::max<int64_t>(observer.account().other_bytes() - heap.last.resident_bytes, 0);
  }
  [[nodiscard]] bool paces_heap() const { return setup.is_auto() && heap.shrinkable_bytes() > 0; }
  [[nodiscard]] bool is_heap_promising() const {
    return paces_heap() && heap.hoard.is_promising(knobs());
  }
  // What a major is hoped to free in a quiet program, in the heap and behind its objects.
  [[nodiscard]] double hoped_when_quiet_bytes() const {
    return heap.hoard.hoped_bytes(heap.shrinkable_bytes(), unexamined_bytes());
  }
  // What a major saw alive during a burst may have died with it.
  [[nodiscard]] double unexamined_bytes() const {
    const double grown_bytes = policy::real(now.live_bytes) - policy::real(now.untouched_bytes) -
                               policy::real(heap.low_live_bytes);
    return now.touched_share * std::max(model().unexamined_bytes(now), grown_bytes);
  }
  [[nodiscard]] bool may_request() const {
    return observer.counts().has_listener && setup.is_configured && !setup.is_stopped &&
           setup.suspensions == 0 && (open.depth == 0 || open.is_overdue);
  }
};

}  // namespace gcpace::engine
