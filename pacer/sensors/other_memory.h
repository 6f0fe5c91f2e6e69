// Memory that neither the hooks nor the runtime's collector count: mappings, Python's small
// objects, and allocators that are linked into an add-on. Any thread that holds the lock.
#pragma once

#include "pacer/base/lock.h"
#include "policy/policy.h"

namespace gcpace::pacer {

// After each reading of the account. `own_bytes` is given if the runtime has just told it. True if
// there is growth that waits for the runtime to tell how much of it is its own heap.
bool follow_other_memory(const Held& held, std::optional<int64_t> own_bytes);

// Adds it to both increases.
void add_other_memory(const Held& held, policy::Observation& now);

// When the increase is reset.
void forget_other_memory(const Held& held, bool major);

// Since the first reading. It needs no lock.
int64_t other_memory_bytes();

}  // namespace gcpace::pacer
