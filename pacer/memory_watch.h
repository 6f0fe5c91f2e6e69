// Reads resident memory against the memory limit. These do I/O: not in a hook, and not with the
// pacer's lock held. A call that meets another thread's does nothing.
#pragma once

#include <cstdint>

namespace gcpace::pacer {

// Updates the pacer's reading. Opens no file if there is no limit.
void read_memory_use();
// This process's resident bytes, or 0 if they cannot be read.
int64_t read_resident_bytes();

// Whether the last reading is stale. Unlike the others, it may be called with the lock held.
bool is_reading_due(int64_t now_ns);

// False until the limits have been looked up, and again after forget_memory_limits().
bool is_watching_memory();
// After a change of settings. Lock-free.
void forget_memory_limits();
void reset_memory_watch_in_child();

}  // namespace gcpace::pacer
