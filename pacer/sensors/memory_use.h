// Tells the engine how near the process is to its memory limit, and which of its huge blocks take
// memory. Any thread. A hook that holds the lock may read too, and does where there is no helper.
#pragma once

#include "pacer/base/lock.h"

namespace gcpace::pacer {

// These read files, and then take the lock.
void read_memory_use();
void read_memory_use_if_due();
// Whether the last reading is stale.
bool is_reading_due(const Held& held, int64_t now_ns);

// Counts, and reads resident memory too while huge blocks come, go or are untouched.
void count_touched_bytes(const Held& held);

}  // namespace gcpace::pacer
