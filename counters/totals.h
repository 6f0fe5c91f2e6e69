// The process-wide byte counts. Lock-free, and safe in a signal handler.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>

namespace gcpace::counters {

// From this size glibc gives every block fresh pages, which take no memory until they are touched.
inline constexpr int64_t kHugeBytes = int64_t{32} << 20;

// What one thread did since its last flush.
struct Batch {
  int64_t allocated_bytes = 0;
  int64_t freed_bytes = 0;
  int64_t allocated_blocks = 0;
  int64_t freed_blocks = 0;
  int64_t tagged_added_bytes = 0;  // Reported through the API.
  int64_t tagged_removed_bytes = 0;
  bool is_from_sweeper = false;  // The thread frees far more than it allocates.
};

inline void raise_to(std::atomic<int64_t>& mark, int64_t value) {
  int64_t seen = mark.load(std::memory_order_relaxed);
  while (value > seen && !mark.compare_exchange_weak(seen, value, std::memory_order_relaxed)) {
  }
}

// Ruby's `increase` is a running sum that is floored at 0. That is the same number as the live
// bytes less their lowest value since the reset, which needs no write while memory grows.
class Increase {
 public:
  void follow(int64_t live_bytes) {
    int64_t low = low_water_bytes_.load(std::memory_order_relaxed);
    while (live_bytes < low &&
           !low_water_bytes_.compare_exchange_weak(low, live_bytes, std::memory_order_relaxed)) {
    }
  }
  void reset(int64_t live_bytes) { low_water_bytes_.store(live_bytes, std::memory_order_relaxed); }
  [[nodiscard]] int64_t at(int64_t live_bytes) const {
    return std::max<int64_t>(live_bytes - low_water_bytes_.load(std::memory_order_relaxed), 0);
  }

 private:
  std::atomic<int64_t> low_water_bytes_{0};
};

class alignas(64) Totals {
 public:
  void add(const Batch& batch) {
    allocated_bytes_.fetch_add(batch.allocated_bytes, std::memory_order_relaxed);
    freed_bytes_.fetch_add(batch.freed_bytes, std::memory_order_relaxed);
    if (batch.freed_blocks > batch.allocated_blocks) raise_to(peak_live_blocks_, live_blocks());
    allocated_blocks_.fetch_add(batch.allocated_blocks, std::memory_order_relaxed);
    freed_blocks_.fetch_add(batch.freed_blocks, std::memory_order_relaxed);
    if (batch.tagged_added_bytes + batch.tagged_removed_bytes != 0) {
      tagged_added_bytes_.fetch_add(batch.tagged_added_bytes, std::memory_order_relaxed);
      tagged_removed_bytes_.fetch_add(batch.tagged_removed_bytes, std::memory_order_relaxed);
    }
    if (batch.is_from_sweeper) swept_bytes_.fetch_add(batch.freed_bytes, std::memory_order_relaxed);
    move_live(batch.allocated_bytes - batch.freed_bytes + batch.tagged_added_bytes -
              batch.tagged_removed_bytes);
  }
  void add_mapped(int64_t bytes) { mapped_bytes_.fetch_add(bytes, std::memory_order_relaxed); }
  // A block of kHugeBytes or more has come or gone.
  void add_huge(int64_t bytes) { huge_bytes_.fetch_add(bytes, std::memory_order_relaxed); }
  // So has a large block with a mapping of its own.
  void add_live_mapped(int64_t bytes) {
    live_mapped_bytes_.fetch_add(bytes, std::memory_order_relaxed);
  }
  // By how much the live bytes in the allocator's heaps have been above today's since the last
  // call.
  int64_t take_heap_dip_bytes() {
    const int64_t in_heaps = live_bytes() - live_mapped_bytes();
    return std::max<int64_t>(recent_peak_bytes_.exchange(in_heaps) - in_heaps, 0);
  }
  // The allocator's own total less ours. Negative if frees bypassed the hooks.
  void set_unseen(int64_t bytes) { move_live(bytes - unseen_bytes_.exchange(bytes)); }

  // At the start of a collection.
  void reset_increase(bool major) {
    const int64_t live = live_bytes();
    increase_.reset(live);
    if (major) old_increase_.reset(live);
  }

  [[nodiscard]] int64_t allocated_bytes() const { return read(allocated_bytes_); }
  // An estimate of how many of those were in blocks with a mapping of their own.
  [[nodiscard]] int64_t mapped_bytes() const { return read(mapped_bytes_); }
  [[nodiscard]] int64_t freed_bytes() const { return read(freed_bytes_); }
  // The part of those that sweepers freed.
  [[nodiscard]] int64_t swept_bytes() const { return read(swept_bytes_); }
  [[nodiscard]] int64_t allocated_blocks() const { return read(allocated_blocks_); }
  [[nodiscard]] int64_t live_blocks() const { return allocated_blocks() - read(freed_blocks_); }
  // A bound on the allocator's free chunks: each was a block once, and lies beside one that is
  // live.
  [[nodiscard]] int64_t most_holes() const {
    const int64_t live = live_blocks();
    return std::max<int64_t>(std::min(read(peak_live_blocks_) - live, live), 0);
  }
  [[nodiscard]] int64_t huge_bytes() const { return read(huge_bytes_); }
  [[nodiscard]] int64_t live_mapped_bytes() const { return read(live_mapped_bytes_); }
  [[nodiscard]] int64_t tagged_added_bytes() const { return read(tagged_added_bytes_); }
  [[nodiscard]] int64_t tagged_bytes() const {
    const int64_t removed = read(tagged_removed_bytes_);
    return tagged_added_bytes() - removed;
  }
  [[nodiscard]] int64_t unseen_bytes() const { return read(unseen_bytes_); }
  // Allocated, less freed, plus tagged and unseen. Batches arrive in any order, so it can dip
  // below 0.
  [[nodiscard]] int64_t live_bytes() const { return read(live_bytes_); }
  [[nodiscard]] int64_t peak_live_bytes() const { return read(peak_live_bytes_); }
  [[nodiscard]] int64_t increase_bytes() const { return increase_.at(live_bytes()); }

  // All from one reading of the live bytes.
  struct Levels {
    int64_t live_bytes;
    int64_t increase_bytes;
    int64_t old_increase_bytes;
  };
  [[nodiscard]] Levels levels() const {
    const int64_t live = live_bytes();
    return {live, increase_.at(live), old_increase_.at(live)};
  }

 private:
  static int64_t read(const std::atomic<int64_t>& count) {
    return count.load(std::memory_order_relaxed);
  }

  void move_live(int64_t bytes) {
    const int64_t live = live_bytes_.fetch_add(bytes, std::memory_order_relaxed) + bytes;
    if (bytes > 0) {
      raise_to(peak_live_bytes_, live);
      raise_to(recent_peak_bytes_, live - live_mapped_bytes());
    } else {
      increase_.follow(live);
      old_increase_.follow(live);
    }
  }

  // A flush seldom writes beyond the first cache line.
  std::atomic<int64_t> allocated_bytes_{0};
  std::atomic<int64_t> freed_bytes_{0};
  std::atomic<int64_t> allocated_blocks_{0};
  std::atomic<int64_t> freed_blocks_{0};
  std::atomic<int64_t> live_bytes_{0};
  std::atomic<int64_t> peak_live_bytes_{0};
  Increase increase_;
  Increase old_increase_;
  std::atomic<int64_t> mapped_bytes_{0};
  std::atomic<int64_t> peak_live_blocks_{0};
  std::atomic<int64_t> huge_bytes_{0};
  std::atomic<int64_t> live_mapped_bytes_{0};
  std::atomic<int64_t> recent_peak_bytes_{0};
  std::atomic<int64_t> unseen_bytes_{0};
  std::atomic<int64_t> tagged_added_bytes_{0};
  std::atomic<int64_t> tagged_removed_bytes_{0};
  std::atomic<int64_t> swept_bytes_{0};
};

// The process's own totals, and the few ways to change them.
const Totals& totals();
void add_batch(const Batch& batch);
void add_mapped(int64_t bytes);
void add_huge(int64_t bytes);
void add_live_mapped(int64_t bytes);
int64_t take_heap_dip_bytes();
void set_unseen(int64_t bytes);
void reset_increase(bool major);

}  // namespace gcpace::counters
