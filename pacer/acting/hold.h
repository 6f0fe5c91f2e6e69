// Keeps a thread waiting in a hook while the engine says so: with no lock of ours, and for a
// bounded time. Any thread.
#pragma once

#include "pacer/base/runtime_interface.h"

namespace gcpace::pacer {

// The runtime, if this thread is one that it allows to wait, and otherwise null.
Runtime* runtime_that_holds(const void* caller);
void hold_if_ahead(Runtime& runtime, const void* caller);

}  // namespace gcpace::pacer
