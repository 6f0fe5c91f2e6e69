// Blocks that go through libc's own handle or RTLD_DEEPBIND bypass the hooks, on either side. This
// corrects the totals from glibc's own. Reading that locks its arenas. Any thread, but not in a
// hook, and not with the pacer's lock held.
#pragma once

#include <cstdint>

namespace gcpace::pacer {

// Called by the shim. Without interposition, malloc's bytes are none of our business.
void enable_reconciliation();
void disable_reconciliation();

// Reads glibc's total only if page faults or our own counts hint at a difference, and keeps the
// time spent on that small. Returns by how much the correction moved. It does nothing within
// `least_gap_ns` of the last call.
int64_t reconcile_if_worthwhile(int64_t least_gap_ns = 0);

// Around a collection: the same, with no hint, where a difference has been found. While that is
// moving, which is_drifting() tells, there is no wait either.
void reconcile_if_drifting();
bool is_drifting();

// exit() may come from a signal handler that interrupted malloc, so this looks only if the totals
// are known to be wrong, or impossible.
void reconcile_at_exit();

}  // namespace gcpace::pacer
