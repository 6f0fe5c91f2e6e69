// An object that is dropped at birth, so that its finalizer shows a collection. On R's thread,
// inside a top-level context and outside any finalizer.
#pragma once

#include "runtimes/r/api.h"

namespace gcpace::runtimes::r {

// `finalizer` runs after the next collection of any kind, before those that were registered
// earlier.
void drop_sentinel(void (*finalizer)(Object));

}  // namespace gcpace::runtimes::r
