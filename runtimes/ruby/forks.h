// Has a master age its objects before it forks workers. It overrides Process._fork, which Ruby
// offers for that, and which `spawn`, `system` and backticks do not call.
#pragma once

#include "pacer/runtime.h"

namespace gcpace::runtimes::cruby {

// Once, at start-up, with the GVL.
void watch_forks(const pacer::Runtime& runtime);

}  // namespace gcpace::runtimes::cruby
