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
  // `metered_bytes` were counted elsewhere, and are added.
  Spent restart(bool batched, int64_t metered_bytes = 0);
  void shorten(int64_t bytes);

  [[nodiscard]] int64_t batch_bytes() const { return granted_ >> kChargeShift; }
  [[nodiscard]] int64_t flushed_bytes() const { return flushed_bytes_; }
  // Negative when it is time to flush.
  [[nodiscard]] const int64_t* left() const { return &left_; }

 private:
  int64_t left_ = 0;
  int64_t granted_ = 0;
  int64_t flushed_bytes_ = 0;
};

// Over another allocator, the fast path only compares a word of the thread's storage with a mark.
// That word is jemalloc's running count of bytes, or our own countdown. Otherwise the mark stays 0,
// and every call leaves the fast path.
struct Meter {
  uint64_t mark = 0;
  uint64_t seen = 0;  // Of a running count.
};

// Written once, at start-up.
struct MeterPlaces {
  ptrdiff_t allocated = 0;  // From the thread pointer.
  ptrdiff_t freed = 0;
  enum class Kind : uint8_t { kNone, kRunningCounts, kCountdown } kind = Kind::kNone;
};
[[gnu::visibility("hidden")]] extern constinit MeterPlaces g_meter_places;

// Bytes that the program has reported, and that are not in the totals yet.
struct TaggedBatch {
  int64_t added_bytes = 0;
  int64_t removed_bytes = 0;
  int64_t flushed_bytes = 0;
};

struct ThreadCounter {
  Countdown allocated;
  Countdown freed;
  Meter allocated_meter;
  Meter freed_meter;
  TaggedBatch tagged;
  uint32_t flushes = 0;
  bool reads_meters = false;
  bool unbatched = false;  // For good: the thread or the process is exiting.
  bool flushing = false;   // A signal handler that allocates must not flush in the middle of it.
};

// Initial-exec, because the general model may call malloc on first use.
[[gnu::tls_model("initial-exec")]] inline constinit thread_local ThreadCounter t_counter;

inline uint64_t read_meter(ptrdiff_t place) {
  return *reinterpret_cast<const uint64_t*>(static_cast<const char*>(__builtin_thread_pointer()) +
                                            place);
}
inline bool is_allocated_meter_due() {
  return read_meter(g_meter_places.allocated) >= t_counter.allocated_meter.mark;
}
inline bool is_freed_meter_due() {
  return read_meter(g_meter_places.freed) >= t_counter.freed_meter.mark;
}
// Whether the allocator counts every block for us, so that none may be spent on a countdown.
inline bool has_running_counts() {
  return g_meter_places.kind == MeterPlaces::Kind::kRunningCounts;
}

// At start-up, one or neither. The first takes this thread's running counts.
void read_meters_at(const volatile uint64_t* allocated, const volatile uint64_t* freed);
void meter_the_countdown();

// Leaves this much out of both running counts.
void skip_on_meters(size_t bytes);
// What the running count has that the totals have not.
int64_t unflushed_freed_bytes();

// Negative if they are removed. True when it is time to flush.
bool spend_tagged(int64_t bytes);

// This thread flushes again within so many bytes of allocation.
void shorten_batch_of_allocations(int64_t bytes);

// Adds this thread's batch to the totals. With `batched` false, its next call flushes too.
void flush_this_thread(bool batched = true);

// From its next flush on, this thread flushes every call: no later chance is certain.
void never_batch_this_thread();
// The same, and flushes now.
void stop_batching_this_thread();

}  // namespace gcpace::counters
