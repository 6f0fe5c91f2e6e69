// Samples allocations by bytes, and follows each sampled block to its free. While it is on, every
// call leaves the fast path; while it is off, nothing here runs. Any thread.
#pragma once

#include <atomic>
#include <cstddef>

#include "counters/diagnostics_page.h"

namespace gcpace::counters {

inline constinit std::atomic<bool> g_sampling{false};

// Start-up only. False if there is no memory for it.
bool start_sampling(int64_t bytes_per_sample);
bool samples_sites();
// Where samples go from now on. Null stops them, and leaves blocks counted as live.
void record_sites_in(Sites* sites);
// Meanwhile, older blocks that are freed count as having waited for a collection.
void set_collecting(bool collecting);
void reset_sampling_in_child();

// Most calls end at one of these two tests, which touch little memory.

struct ThreadSampler {
  int64_t bytes_left = 0;
  uint64_t random = 0;
  bool busy = false;  // Unwinding may allocate.
};
[[gnu::tls_model("initial-exec")]] inline constinit thread_local ThreadSampler t_sampler;

// If true, sample_allocation() must follow.
inline bool ends_gap(size_t bytes) {
  return (t_sampler.bytes_left -= static_cast<int64_t>(bytes)) <= 0;
}

inline constexpr int kBucketBits = 13;
// How many live samples each bucket of addresses holds.
inline constinit std::array<std::atomic<uint8_t>, 1 << kBucketBits> g_bucket_sizes{};

inline size_t bucket_of(const void* block) {
  return reinterpret_cast<uintptr_t>(block) * 0x9E3779B97F4A7C15 >> (64 - kBucketBits);
}

// If true, sample_free() must follow.
inline bool may_be_sampled(const void* block) {
  return g_bucket_sizes[bucket_of(block)].load(std::memory_order_relaxed) != 0;
}

// These are safe in a hook, except that unwinding takes the loader's list lock.
void sample_allocation(void* block, size_t bytes);
void sample_free(void* block);
// For a block that is about to be resized by a little, and sampled anew: its first sample is
// undone.
void unsample(void* block);

}  // namespace gcpace::counters
