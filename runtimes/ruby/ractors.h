// Whether an event hook may be added. Doing so in one Ractor can switch off the hooks of the
// others. Each function needs the GVL, in a postponed job.
#pragma once

namespace gcpace::runtimes::cruby {

// Once, at start-up, on the main Ractor.
void mark_main_ractor();

// Up to 3.2, false once there has been a second Ractor. 3.3 does not tell of that, so there it is
// false once this has been called on one.
bool may_add_hooks();

}  // namespace gcpace::runtimes::cruby
