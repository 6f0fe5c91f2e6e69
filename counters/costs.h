// What pacing has cost and saved, and what the account of resident memory holds. docs/summary.md
// defines each field. It is plain data.
#pragma once

#include <cstdint>

namespace gcpace::counters {

struct Costs {
  int64_t spent_cpu_ns;
  int64_t saved_cpu_ns;
  int64_t page_fault_ns;
  int64_t given_back_bytes;
  int64_t quiet_pause_ns;
  int64_t allocator_free_bytes;
  int64_t other_anonymous_bytes;
  int64_t arena_joins;
  int64_t arena_departures;
  double gc_settled_percent;
  double gc_target_percent;
  int64_t gc_target_reach;  // A policy::Reach.
};

}  // namespace gcpace::counters
