// Lua 5.4's allocator. Its heap comes from realloc, and Lua paces that itself. Counted, it would
// look like garbage that Lua cannot see, so ours takes it past the hooks. For the state's thread
// alone.
#pragma once

#include <cstdint>

#include "runtimes/lua/api.h"

namespace gcpace::runtimes::lua {

using Refuser = bool (*)();

// Puts our allocator in, unless the state has one of its own. `refuses` is asked before each new
// table or userdata, and may make that allocation fail.
void hide_heap(State* state, Refuser refuses);

// Whether this state, and no other, uses our allocator. The rest holds only then.
bool has_our_allocator(State* state);

// For a finalizer, which may not ask Lua.
int64_t hidden_heap_bytes();

}  // namespace gcpace::runtimes::lua
