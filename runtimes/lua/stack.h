// Reads Lua 5.4's frames when a C library allocates, for --sites. Lua's own blocks must bypass the
// hooks, since its stack is not whole while it moves. LuaJIT's compiled code keeps no frames.
#pragma once

#include "runtimes/lua/api.h"

namespace gcpace::runtimes::lua {

// On the state's thread, and only for the `lua` command's: a host may hand its own to other
// threads.
void start_reading_stacks(const Library& library, State* main);
void stop_reading_stacks();

}  // namespace gcpace::runtimes::lua
