// Serves requests through Lua's own steps. Lua clears weak tables and runs finalizers only where it
// makes an object, and programs rely on that. So we never run a step: we make the next one due, and
// large, and an unreachable marker's finalizer tells when the cycle has got that far. All of this
// is for the state's thread alone.
#pragma once

#include "runtimes/lua/api.h"

namespace gcpace::runtimes::lua {

// Pushes an object that calls `finalizer` when it is collected.
void push_finalized(State* state, Function finalizer);

// Before `runtime` attaches. Fills in the traits that describe the collector.
void start_collector(const pacer::Runtime& runtime, State* main, pacer::RuntimeTraits& traits);
void stop_collector();

// Unlike the rest, this is for any thread.
pacer::HeapSize estimate_heap_size();

// In a hook: takes the request, or the collection that is serving it, one stage further.
void advance_collection(State* state);

}  // namespace gcpace::runtimes::lua
