// Where another thread does the collecting, the threads that allocate can outrun it without bound.
// For such runtimes alone, a hook may therefore wait: with no lock of ours, and for a bounded time.
// Any thread.
#pragma once

#include "pacer/base/lock.h"
#include "pacer/base/runtime_interface.h"

namespace gcpace::pacer {

// After a runtime has come or gone.
void reset_hold(const Held& held);
// After the request or the collection has changed.
void update_hold(const Held& held);

// In a hook. The runtime, if this thread is one that it allows to be held, and otherwise null.
Runtime* runtime_that_holds(const void* caller);
void hold_if_ahead(Runtime& runtime, const void* caller);

// The requested collection has freed what it can for now, and goes on beside the program. Threads
// are no longer held for it.
void release_held_threads();

}  // namespace gcpace::pacer
