// Samples allocations by bytes, and follows each sampled block to its free. While it is on, every
// call leaves the fast path; while it is off, nothing here runs.
#pragma once

#include <atomic>
#include <cstddef>

#include "counters/diagnostics_page.h"

namespace gcpace::counters {

inline constinit std::atomic<bool> g_sampling{false};
// Frees count as having waited for a collection while this is set.
inline constinit std::atomic<bool> g_collecting{false};

// Start-up only. False if there is no memory for it.
bool start_sampling(int64_t bytes_per_sample);
// Where samples go from now on. Null stops them, and leaves blocks counted as live.
void record_sites_in(Sites* sites);
void reset_sampling_in_child();

// These two are safe in a hook, except that unwinding takes the loader's list lock.
void sample_allocation(void* block, size_t bytes);
void sample_free(void* block);

}  // namespace gcpace::counters
