// The runtime's own heap: how it grows while the program works, and what it may give back after.
#pragma once

#include "engine/knowledge/collections.h"
#include "policy/model/heap_growth.h"
#include "policy/resident/hoard.h"

namespace gcpace::engine {

struct Heap {
  ReadHeap last;
  policy::HeapGrowth growth;
  policy::Hoard hoard;
  int64_t low_live_bytes = 0;  // From malloc, since the last major in a quiet program.

  [[nodiscard]] int64_t shrinkable_bytes() const {
    return last.resident_bytes - std::min(last.fixed_bytes, last.resident_bytes);
  }
  // What was there before is not this process's to collect.
  void restart(const policy::Observation& now) {
    growth.restart(now.process_cpu_ns);
    low_live_bytes = now.live_bytes;
    hoard.accept(shrinkable_bytes());
  }
};

}  // namespace gcpace::engine
