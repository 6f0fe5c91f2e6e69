// What other Ractors forbid. Up to 3.4, adding an event hook in one can switch off the hooks of the
// others. In 4.0 they share one list of the collector's hooks, which has no lock. Each function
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

// Returns what `action` does. Where Ruby lets us, other Ractors are kept from collecting meanwhile.
bool with_collector_locked(bool (*action)());

}  // namespace gcpace::runtimes::cruby
