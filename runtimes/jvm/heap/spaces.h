// How full the JVM's heap is, from its performance counters. Without them everything reads as 0.
// Any thread, also in a hook.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "pacer/runtime.h"
#include "runtimes/jvm/tables.h"

namespace gcpace::runtimes::jvm {

class SpaceCounters {
 public:
  // With the size below which the heap never shrinks.
  void bind(const Tables& tables, int64_t fixed_bytes);

  [[nodiscard]] pacer::HeapSize heap_size() const;
  // Toward the next young collection, where 1 is all the way.
  [[nodiscard]] double young_progress() const;

 private:
  int64_t fixed_bytes_ = 0;
  std::array<const int64_t*, 2> committed_{};
  std::array<const int64_t*, 3> survived_{};
  const int64_t* eden_used_ = nullptr;
  const int64_t* eden_capacity_ = nullptr;
  // Committed pages are resident only once they have been used.
  mutable std::atomic<int64_t> touched_bytes_{0};
  // A full collection shrinks the young generation, which would not have happened without us.
  mutable std::atomic<int64_t> largest_eden_bytes_{0};
  const int64_t* young_collections_ = nullptr;
};

}  // namespace gcpace::runtimes::jvm
