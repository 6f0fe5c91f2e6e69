#include "counters/thread_counter.h"

#include <algorithm>

namespace gcpace::counters {
namespace {

// Keeps both totals within 1%, however many threads are parked with part of a batch.
constexpr int64_t kBatchShareOfFlushed = 128;

// A thread may make its first call after its exit handlers have run, as when glibc frees its
// resolver state. Nothing would flush a batch begun then, so the first calls are not batched.
constexpr uint32_t kUnbatchedFlushes = 32;

static_assert(kMaxBatchBytes / kChargePaddingBytes <= (1 << kChargeShift) / 2,
              "the blocks in a batch must fit in the low bits of a charge");

}  // namespace

Countdown::Spent Countdown::restart(bool batched) {
  const int64_t charged = granted_ - left_;
  const int64_t blocks = -charged & ((1 << kChargeShift) - 1);
  const int64_t bytes = ((charged + blocks) >> kChargeShift) - blocks * kChargePaddingBytes;
  flushed_bytes_ += bytes;
  const int64_t batch_bytes = std::min(flushed_bytes_ / kBatchShareOfFlushed, kMaxBatchBytes);
  const int64_t grant = batched ? batch_bytes << kChargeShift : 0;
  // Relative, so that what a signal handler spent since the first line stays on the countdown.
  std::atomic_signal_fence(std::memory_order_seq_cst);
  left_ += charged + grant - granted_;
  granted_ = grant;
  return {bytes, blocks};
}

[[gnu::flatten]] void flush_this_thread(bool batched) {
  ThreadCounter& counter = t_counter;
  if (counter.flushing) return;
  counter.flushing = true;
  std::atomic_signal_fence(std::memory_order_seq_cst);
  if (counter.flushes < kUnbatchedFlushes) ++counter.flushes;
  batched = batched && !counter.unbatched && counter.flushes == kUnbatchedFlushes;
  const Countdown::Spent allocated = counter.allocated.restart(batched);
  const Countdown::Spent freed = counter.freed.restart(batched);
  if (allocated.blocks + freed.blocks != 0 || allocated.bytes + freed.bytes != 0) {
    add_batch({allocated.bytes, freed.bytes, allocated.blocks, freed.blocks});
  }
  std::atomic_signal_fence(std::memory_order_seq_cst);
  counter.flushing = false;
}

void never_batch_this_thread() { t_counter.unbatched = true; }

void stop_batching_this_thread() {
  never_batch_this_thread();
  flush_this_thread();
}

}  // namespace gcpace::counters
