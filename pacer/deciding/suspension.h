// Counts gcpace_pause less gcpace_resume. No request is raised meanwhile. Any thread.
#pragma once

#include "pacer/base/lock.h"

namespace gcpace::pacer {

[[nodiscard]] bool is_suspended(const Held& held);
void add_suspension(const Held& held);
void remove_suspension(const Held& held);

}  // namespace gcpace::pacer
