// Tells the engine the size of the runtime's own heap. Any thread that holds the lock.
#pragma once

#include "pacer/base/lock.h"

namespace gcpace::pacer {

// Unless it has hardly changed.
void read_heap(const Held& held);

}  // namespace gcpace::pacer
