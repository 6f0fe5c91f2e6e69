// Has the engine decide, and carries out what that means for the runtime. Any thread, also in a
// hook.
#pragma once

#include "pacer/state/engine.h"

namespace gcpace::pacer {

// Records the event, and wakes or nudges the runtime if the engine says so.
Actions tell(const Held& held, const engine::Event& event);
// The same for an event at which a request can fall due, so the engine is brought up to date first.
Actions decide(const Held& held, const engine::Event& chance = engine::Checked{});
// The same, just after it has been told the counts.
Actions decide_as_counted(const Held& held, const engine::Event& chance = engine::Checked{});
// Whether or not there is a request.
void wake_runtime(const Held& held);

// What a custom policy is shown.
gcpace_observation custom_observation(const Observation& now);

// Whether `increase` is more than `slack_bytes` past the point where the engine must be asked.
// Lock-free.
bool is_check_due(int64_t slack_bytes = 0);

}  // namespace gcpace::pacer
