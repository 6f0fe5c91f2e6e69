// How near the process is to its memory limit: the last reading, and an estimate between readings.
// Any thread. A hook that holds the lock may read too, and does where there is no helper to.
#pragma once

#include "pacer/base/lock.h"
#include "policy/ceiling.h"

namespace gcpace::pacer {

// These read files, and then take the lock.
void read_memory_use();
void read_memory_use_if_due();

// Whether the last reading is stale.
bool is_reading_due(const Held& held, int64_t now_ns);
bool has_read_memory_use(const Held& held);
const policy::MemoryUse& last_memory_use(const Held& held);
// The last reading, plus growth since then as if none of it reused resident pages.
policy::MemoryUse estimate_memory_use(const Held& held, const policy::Observation& now);
bool was_memory_limit_exceeded(const Held& held);

}  // namespace gcpace::pacer
