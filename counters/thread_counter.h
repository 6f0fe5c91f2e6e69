// Per-thread counting: one subtraction from a thread-local countdown per call, and a flush to the
// shared totals when it runs out. Each thread has its own, so all of this is safe in a hook.
#pragma once

#include <cstddef>
#include <cstdint>

#include "counters/totals.h"
#include "platform/libraries/next_allocator.h"
#include "platform/units.h"

namespace gcpace::counters {

// A thread holds back at most this much in each direction, and at most 1/128 of what it has
// flushed in that direction. Lowering it makes threads meet on the totals' cache line more often.
inline constexpr int64_t kMaxBatchBytes = 512 * kKiB;

// What a block takes off a countdown: (usable bytes + 16) * 65536 - 1. The low 16 bits of a sum
// thus count its blocks, and the rest their bytes. From a glibc header it takes two instructions,
// where the usable size alone would take three.
using Charge = int64_t;
inline constexpr int kChargeShift = 16;
inline constexpr int64_t kChargePaddingBytes = 16;

inline Charge charge_for_usable_size(size_t bytes) {
  return static_cast<Charge>(((bytes + kChargePaddingBytes) << kChargeShift) - 1);
}

inline size_t usable_size_of(Charge charge) {
  return ((charge + 1) >> kChargeShift) - kChargePaddingBytes;
}

inline Charge charge_for_glibc_block(const void* block) {
  size_t shifted = 0;
#ifdef __x86_64__
  // Compilers turn this multiplication into a load and a shift.
  asm("imulq %2, %1, %0"
      : "=r"(shifted)
      : "m"(platform::chunk_header(block)), "i"(1 << kChargeShift)
      : "cc");
#else
  shifted = platform::chunk_header(block) << kChargeShift;
#endif
  return static_cast<Charge>(shifted | (((platform::kChunkFlagBits + 1) << kChargeShift) - 1));
}

class Countdown {
 public:
  // True when it is time to flush.
  bool spend(Charge charge) { return (left_ -= charge) < 0; }

  struct Spent {
    int64_t bytes;
    int64_t blocks;
  };
  // Returns what was spent, and starts the next batch: an empty one unless `batched`.
  Spent restart(bool batched);

 private:
  int64_t left_ = 0;
  int64_t granted_ = 0;
  int64_t flushed_bytes_ = 0;
};

struct ThreadCounter {
  Countdown allocated;
  Countdown freed;
  uint32_t flushes = 0;
  bool unbatched = false;  // For good: the thread or the process is exiting.
  bool flushing = false;   // A signal handler that allocates must not flush in the middle of it.
};

// Initial-exec, because the general model may call malloc on first use.
[[gnu::tls_model("initial-exec")]] inline constinit thread_local ThreadCounter t_counter;

// Adds this thread's batch to the totals. With `batched` false, its next call flushes too.
void flush_this_thread(bool batched = true);

// From its next flush on, this thread flushes every call: no later chance is certain.
void never_batch_this_thread();
// The same, and flushes now.
void stop_batching_this_thread();

}  // namespace gcpace::counters
