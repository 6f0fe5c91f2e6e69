// The request as a runtime needs to know it: what to do, why, and how long it may pause.
#pragma once

#include "engine/actions.h"

namespace gcpace::engine {

// Its kind is Kind::kNone if there is no request. The limits hold all the same.
struct Order : Request {
  bool compacts = false;
  // The program is quiet, so the runtime is to give its empty heap back afterwards.
  bool shrinks = false;
  bool is_neglected = false;      // It has waited for so long that the usual thread must be asleep.
  bool spares_inherited = false;  // In a forked child: its collections are to leave that alone.
  // A major that has freed most of the growth may stop there, and count as a brief one.
  bool may_stop_early = false;
  // A collection that the runtime has begun by itself may be finished early. That can bring the
  // next one forward, so it is only for `auto`, while collecting takes less CPU than its target.
  bool may_hasten_own = false;

  // For a slice: the bytes of marking, or of sweeping, that the growth owes.
  int64_t mark_bytes = 0;
  int64_t sweep_bytes = 0;

  int64_t max_pause_ns = 0;    // 0 for no budget.
  int64_t major_pause_ns = 0;  // What a whole major is predicted to take.
  // How much of the heap can be traced within the budget, by the same prediction.
  int64_t affordable_heap_bytes = policy::kNeverBytes;
  // The newest part of the heap, which a collection can write to without copying shared pages.
  int64_t unshared_heap_bytes = policy::kNeverBytes;
};

}  // namespace gcpace::engine
