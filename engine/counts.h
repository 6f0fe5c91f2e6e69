// Makes the event that tells the engine of some totals, in a real process, a replay or a
// simulation. Any thread.
#pragma once

#include "counters/totals.h"
#include "engine/events.h"

namespace gcpace::engine {

inline Counted counts_of(const counters::Totals& totals, int64_t now_ns,
                         std::optional<int64_t> cpu_ns) {
  const counters::Totals::Levels levels = totals.levels();
  return {.now_ns = now_ns,
          .cpu_ns = cpu_ns,
          .allocated_bytes = totals.allocated_bytes() + totals.tagged_added_bytes(),
          .live_bytes = levels.live_bytes,
          .increase_bytes = levels.increase_bytes,
          .old_increase_bytes = levels.old_increase_bytes,
          .mapped_bytes = totals.mapped_bytes(),
          .tagged_bytes = totals.tagged_bytes(),
          .huge_bytes = totals.huge_bytes(),
          .swept_bytes = totals.swept_bytes(),
          .allocated_blocks = totals.allocated_blocks(),
          .holes = totals.most_holes()};
}

}  // namespace gcpace::engine
