#include "pacer/allocator/overlap.h"

#include <algorithm>
#include <atomic>
#include <utility>

#include "counters/thread_counter.h"
#include "platform/clock.h"
#include "platform/process.h"
#include "policy/scales.h"

namespace gcpace::pacer {
namespace {

// A stretch is this much in blocks below that size. Lowering the first makes the two system calls
// of a look more often.
constexpr int64_t kStretchBytes = 128 * kKiB;
constexpr size_t kTinyBlockBytes = kKiB;

// Slower than this, a thread is seldom inside the allocator. Raising it sends more threads that
// would not meet to arenas of their own.
constexpr int64_t kMostCpuNsPerByte = 8;

// So many in a row, each soon after the last.
constexpr int kLeastOverlaps = 3;

}  // namespace

bool Overlap::look(size_t block_bytes, std::atomic<int64_t>& fast_stretches) {
  const int64_t bytes = counters::t_counter.allocated.flushed_bytes() - allocated_bytes_;
  if (block_bytes >= kTinyBlockBytes || bytes < kStretchBytes) return false;
  allocated_bytes_ += bytes;
  const int64_t cpu_ns = platform::thread_cpu_ns();
  const bool is_fast = cpu_ns - std::exchange(cpu_ns_, cpu_ns) < bytes * kMostCpuNsPerByte;
  const int64_t waits = platform::this_threads_waits();
  // A kernel that counts none tells nothing.
  const bool has_waited = std::exchange(waits_, waits) != waits || waits == 0;
  const int64_t seen = is_fast ? fast_stretches++ : fast_stretches.load();
  const bool has_another_run = std::exchange(fast_stretches_, seen + (is_fast ? 1 : 0)) != seen;
  if (!is_fast || has_waited || !has_another_run) return false;
  const int64_t now_ns = platform::coarse_ns();
  overlaps_ =
      now_ns - std::exchange(overlapped_ns_, now_ns) < policy::kRecentNs ? overlaps_ + 1 : 1;
  overlaps_ = std::min(overlaps_, kLeastOverlaps);
  return overlaps_ == kLeastOverlaps;
}

}  // namespace gcpace::pacer
