// Guile 3, and any program on version 8 of the Boehm collector. A request sets a flag, and the next
// of the program's own GC allocations collects first, as any of them might have.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& boehm_adapter();

}  // namespace gcpace::runtimes
