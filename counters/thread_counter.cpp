#include "counters/thread_counter.h"

#include <algorithm>
#include <cstdlib>
#include <utility>

namespace gcpace::counters {
namespace {

// Keeps both totals within 1%, however many threads are parked with part of a batch.
constexpr int64_t kBatchShareOfFlushed = 128;

// A thread may make its first call after its exit handlers have run, as when glibc frees its
// resolver state. Nothing would flush a batch begun then, so the first calls are not batched.
constexpr uint32_t kUnbatchedFlushes = 32;

// A thread that has freed this many times what it has allocated is cleaning up after others.
constexpr int64_t kSweeperFactor = 8;

static_assert(kMaxBatchBytes / kChargePaddingBytes <= (1 << kChargeShift) / 2,
              "the blocks in a batch must fit in the low bits of a charge");

// As an unsigned number, a countdown that has run out is at least this.
constexpr uint64_t kRunOutMark = uint64_t{1} << 63;

int64_t batch_bytes_after(int64_t flushed_bytes) {
  return std::min(flushed_bytes / kBatchShareOfFlushed, kMaxBatchBytes);
}

ptrdiff_t place_of(const volatile void* variable) {
  return static_cast<const volatile char*>(variable) -
         static_cast<const volatile char*>(__builtin_thread_pointer());
}

// A thread that has counted blocks by their sizes must not count them again.
void begin_reading_meters(ThreadCounter& counter) {
  if (std::exchange(counter.reads_meters, true) || counter.flushes == 0) return;
  counter.allocated_meter.seen = read_meter(g_meter_places.allocated);
  counter.freed_meter.seen = read_meter(g_meter_places.freed);
}

Countdown::Spent restart(Countdown& countdown, Meter& meter, ptrdiff_t place, bool batched) {
  if (!has_running_counts()) return countdown.restart(batched);
  const uint64_t count = read_meter(place);
  const auto bytes = static_cast<int64_t>(count - std::exchange(meter.seen, count));
  const Countdown::Spent spent = countdown.restart(batched, bytes);
  meter.mark = count + countdown.batch_bytes();
  return spent;
}

// A signal handler may add to it meanwhile.
int64_t take(int64_t& bytes) {
  return bytes != 0 ? std::atomic_ref(bytes).exchange(0, std::memory_order_relaxed) : 0;
}

}  // namespace

constinit MeterPlaces g_meter_places;

Countdown::Spent Countdown::restart(bool batched, int64_t metered_bytes) {
  const int64_t charged = granted_ - left_;
  const int64_t blocks = -charged & ((1 << kChargeShift) - 1);
  const int64_t bytes =
      ((charged + blocks) >> kChargeShift) - blocks * kChargePaddingBytes + metered_bytes;
  flushed_bytes_ += bytes;
  const int64_t grant = batched ? batch_bytes_after(flushed_bytes_) << kChargeShift : 0;
  // Relative, so that what a signal handler spent since the first line stays on the countdown.
  std::atomic_signal_fence(std::memory_order_seq_cst);
  left_ += charged + grant - granted_;
  granted_ = grant;
  return {bytes, blocks};
}

void Countdown::shorten(int64_t bytes) {
  const int64_t cut = std::max<int64_t>(granted_ - (bytes << kChargeShift), 0);
  left_ -= cut;
  granted_ -= cut;
}

void read_meters_at(const volatile uint64_t* allocated, const volatile uint64_t* freed) {
  flush_this_thread();
  t_counter.allocated_meter.seen = *allocated;
  t_counter.freed_meter.seen = *freed;
  t_counter.reads_meters = true;
  g_meter_places.allocated = place_of(allocated);
  g_meter_places.freed = place_of(freed);
  std::atomic_thread_fence(std::memory_order_release);
  g_meter_places.kind = MeterPlaces::Kind::kRunningCounts;
}

void meter_the_countdown() {
  g_meter_places = {place_of(t_counter.allocated.left()), 0, MeterPlaces::Kind::kCountdown};
}

void skip_on_meters(size_t bytes) {
  for (Meter* meter : {&t_counter.allocated_meter, &t_counter.freed_meter}) {
    meter->seen += bytes;
    meter->mark += bytes;
  }
}

int64_t unflushed_freed_bytes() {
  return static_cast<int64_t>(read_meter(g_meter_places.freed) - t_counter.freed_meter.seen);
}

bool spend_tagged(int64_t bytes) {
  TaggedBatch& batch = t_counter.tagged;
  (bytes > 0 ? batch.added_bytes : batch.removed_bytes) += std::abs(bytes);
  return t_counter.unbatched || t_counter.flushes < kUnbatchedFlushes ||
         std::max(batch.added_bytes, batch.removed_bytes) > batch_bytes_after(batch.flushed_bytes);
}

void shorten_batch_of_allocations(int64_t bytes) {
  ThreadCounter& counter = t_counter;
  if (std::exchange(counter.flushing, true)) return;
  std::atomic_signal_fence(std::memory_order_seq_cst);
  counter.allocated.shorten(bytes);
  Meter& meter = counter.allocated_meter;
  if (has_running_counts()) meter.mark = std::min(meter.mark, meter.seen + bytes);
  std::atomic_signal_fence(std::memory_order_seq_cst);
  counter.flushing = false;
}

[[gnu::flatten]] void flush_this_thread(bool batched) {
  ThreadCounter& counter = t_counter;
  if (counter.flushing) return;
  counter.flushing = true;
  std::atomic_signal_fence(std::memory_order_seq_cst);
  if (has_running_counts()) begin_reading_meters(counter);
  if (g_meter_places.kind == MeterPlaces::Kind::kCountdown)
    counter.allocated_meter.mark = kRunOutMark;
  if (counter.flushes < kUnbatchedFlushes) ++counter.flushes;
  batched = batched && !counter.unbatched && counter.flushes == kUnbatchedFlushes;
  const Countdown::Spent allocated =
      restart(counter.allocated, counter.allocated_meter, g_meter_places.allocated, batched);
  const Countdown::Spent freed =
      restart(counter.freed, counter.freed_meter, g_meter_places.freed, batched);
  const int64_t added_bytes = take(counter.tagged.added_bytes);
  const int64_t removed_bytes = take(counter.tagged.removed_bytes);
  counter.tagged.flushed_bytes =
      std::min(counter.tagged.flushed_bytes + added_bytes + removed_bytes,
               kMaxBatchBytes * kBatchShareOfFlushed);
  if ((allocated.blocks | freed.blocks | allocated.bytes | freed.bytes | added_bytes |
       removed_bytes) != 0) {
    add_batch({allocated.bytes, freed.bytes, allocated.blocks, freed.blocks, added_bytes,
               removed_bytes,
               counter.allocated.flushed_bytes() < counter.freed.flushed_bytes() / kSweeperFactor});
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
