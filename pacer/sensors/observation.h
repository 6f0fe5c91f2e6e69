// What the controller is shown: the totals, the clocks and what the runtime can do. Any thread that
// holds the lock, also in a hook.
#pragma once

#include "pacer/base/lock.h"
#include "policy/policy.h"

namespace gcpace::pacer {

policy::Observation observe(const Held& held);

// The CPU clock starts again in the child of a fork, and observations show it running on. This is
// the process's own part.
int64_t own_cpu_ns(const Held& held, const policy::Observation& now);

}  // namespace gcpace::pacer
