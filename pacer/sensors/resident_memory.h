// Takes the readings for the account of resident memory.
#pragma once

#include "policy/resident/account.h"

namespace gcpace::pacer {

// Called by the shim. Without interposition, the allocator's memory is none of our business.
void enable_resident_readings();
[[nodiscard]] bool has_resident_readings();

// False while the process has been too small for its anonymous memory to be read.
[[nodiscard]] bool is_large_enough_to_read();

// The runtime takes its heap from the allocator past the hooks, so the allocator's size misleads.
void distrust_allocator_size();

// From the counts and glibc's own variables. It makes no system call, and is safe in a hook.
policy::ResidentReading count_resident_memory();

// Also from /proc and the allocator. Any thread, but not in a hook, and without the pacer's lock.
policy::ResidentReading measure_resident_memory();

// The most free memory that giving pages back can leave. Any thread.
int64_t most_stuck_bytes(const policy::ResidentReading& reading);

}  // namespace gcpace::pacer
