// A huge block takes no memory until it is written to, so until then it is no reason to collect.
// This compares huge blocks with the growth of resident memory. Any thread that holds the lock,
// also in a hook.
#pragma once

#include "pacer/base/lock.h"
#include "policy/policy.h"

namespace gcpace::pacer {

// Before a decision. It reads resident memory only while huge blocks come, go or are untouched.
void follow_untouched_bytes(const Held& held);

// Takes them out of both increases.
void discount_untouched_bytes(const Held& held, policy::Observation& now);

// When the increase is reset.
void forget_untouched_bytes(const Held& held, bool major);

}  // namespace gcpace::pacer
