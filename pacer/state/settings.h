// The settings in force, and whether the process is paced at all. Any thread.
#pragma once

#include "options/settings.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

const options::Settings& settings(const Held& held);
// Call reconfigure() afterwards if a knob has changed.
options::Settings& edit_settings(const Held& held);

// Whether the environment has been read. Lock-free.
[[nodiscard]] bool has_started();
void mark_started(const Held& held);

// The process is exiting, lacks the helper that it needs, or is a child that is not to be paced.
[[nodiscard]] bool is_count_only(const Held& held);
void count_only_from_now(const Held& held);

}  // namespace gcpace::pacer
