// What policies see of the totals, in a real process, a replay or a simulation. Any thread.
#pragma once

#include "counters/totals.h"
#include "policy/policy.h"

namespace gcpace::control {

// The caller adds what the runtime can do.
inline policy::Observation observation_of(const counters::Totals& totals, int64_t now_ns,
                                          int64_t process_cpu_ns) {
  policy::Observation now;
  now.now_ns = now_ns;
  now.process_cpu_ns = process_cpu_ns;
  now.allocated_bytes = totals.allocated_bytes() + totals.tagged_added_bytes();
  now.mapped_bytes = totals.mapped_bytes();
  const counters::Totals::Levels levels = totals.levels();
  now.live_bytes = levels.live_bytes;
  now.increase_bytes = levels.increase_bytes;
  now.old_increase_bytes = levels.old_increase_bytes;
  return now;
}

}  // namespace gcpace::control
