// On a busy machine, two threads that would fight over an arena may get their turns on one core,
// and meet only when each has much memory there and moving is dear. This tells them from threads
// that take turns under a runtime's lock, which wait for each other. Each thread has its own.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace gcpace::pacer {

class Overlap {
 public:
  // In a hook, after a batch that ended with a block of this size. True if this thread and another
  // keep allocating small blocks fast, with neither waiting for the other.
  // All threads count their stretches of that in `fast_stretches`.
  bool look(size_t block_bytes, std::atomic<int64_t>& fast_stretches);

 private:
  int64_t allocated_bytes_ = 0;
  int64_t cpu_ns_ = 0;
  int64_t waits_ = 0;
  int64_t fast_stretches_ = 0;  // Of all threads, as last seen.
  int overlaps_ = 0;
  int64_t overlapped_ns_ = 0;
};

}  // namespace gcpace::pacer
