// Asks the controller whether a collection is due, tells the runtime, and sets the growth at which
// hooks ask again. Any thread, also in a hook.
#pragma once

#include "pacer/base/lock.h"
#include "policy/policy.h"

namespace gcpace::pacer {

bool may_request(const Held& held, const policy::Observation& now);
// Raises a request if one is due.
void decide(const Held& held, const policy::Observation& now);
// Brings the lock-free view of the request up to date, and wakes the runtime if `tell`.
void announce(const Held& held, bool tell);

// The rest is lock-free.

// Whether `increase` is more than `slack_bytes` past the point where the policy must be asked.
bool is_check_due(int64_t slack_bytes = 0);
// After the totals have fallen, so that a large block which has gone does not put that point off.
void bring_check_nearer();

}  // namespace gcpace::pacer
