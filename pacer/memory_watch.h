// Reads resident memory against the memory limit. These read files, and allocate nothing. A hook
// that holds the pacer's lock may call them, and does where there is no helper to. A call that
// meets another thread's does nothing.
#pragma once

#include <cstdint>

namespace gcpace::pacer {

// Updates the pacer's reading, and twice a second the limits. Keeps no file open if there is none.
void read_memory_use();
void read_memory_use_if_due();
// This process's resident bytes, or 0 if they cannot be read.
int64_t read_resident_bytes();

// Whether the last reading is stale.
bool is_reading_due(int64_t now_ns);

// False until the limits have been looked up, and again after forget_memory_limits().
bool is_watching_memory();
// After a change of settings. Lock-free.
void forget_memory_limits();
void reset_memory_watch_in_child();

}  // namespace gcpace::pacer
