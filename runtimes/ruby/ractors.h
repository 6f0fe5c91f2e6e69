// Whether an event hook may be added. Up to 3.4, doing so in one Ractor can switch off the hooks of
// the others. In 4.0 they share one list of the collector's hooks, which has no lock. Each function
// needs the GVL.
#pragma once

namespace gcpace::runtimes::cruby {

// Once, at start-up, on the main Ractor.
void mark_main_ractor();

// In each job and hook.
void note_this_ractor();

// False once there has been a second Ractor. 3.3 and 4.0 do not tell of that, so there it is false
// once one has been noted.
bool may_add_hooks();

}  // namespace gcpace::runtimes::cruby
