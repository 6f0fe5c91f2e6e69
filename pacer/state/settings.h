// The settings in force. Any thread.
#pragma once

#include "gcpace.h"
#include "options/settings.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

const options::Settings& settings(const Held& held);
// The one that the program has supplied. Its `due` is null if there is none.
const gcpace_policy& custom_policy(const Held& held);

// Call reconfigure() after a change.
options::Settings& edit_settings(const Held& held);
gcpace_policy& edit_custom_policy(const Held& held);
// Tells the engine. Its policy forgets what it has learned if `restart`.
void reconfigure(const Held& held, bool restart);

// Whether the environment has been read. Lock-free.
[[nodiscard]] bool has_started();
void mark_started(const Held& held);

}  // namespace gcpace::pacer
