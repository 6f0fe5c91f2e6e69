// Keeps the pages that one requested collection frees for the growth before the next, which would
// otherwise fault them in again. It pins one heap, so the process keeps no more than it has just
// held as garbage, and glibc's own thresholds stay as they are.
#pragma once

#include "pacer/base/lock.h"
#include "policy/policy.h"

namespace gcpace::pacer {

// These two call glibc's allocator: not in a hook, and not with the pacer's lock held.

// Before a requested collection, on the thread that runs it.
void keep_pages();
void stop_keeping_pages();

// False once they are unlikely to be reused.
bool are_kept_pages_useful(const Held& held, const policy::Observation& now);

}  // namespace gcpace::pacer
