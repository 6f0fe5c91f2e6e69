// Finds runtimes with no thread of ours and without wrapping dlopen: among the objects that are
// there at start-up, and later by looking at who calls malloc.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

// Returns the first runtime that can be paced once it is up.
Found discover_at_start_up();

// Safe in a hook. `caller` is an address in the code that called the allocator.
void discover_from_allocation(const void* caller);

}  // namespace gcpace::runtimes
