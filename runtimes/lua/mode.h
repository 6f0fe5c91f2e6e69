// Which mode Lua's collector is in. Lua 5.4 tells only when it is made to switch, so we ask once,
// and then follow the program's calls of collectgarbage. For the state's thread alone.
#pragma once

#include "runtimes/lua/api.h"

namespace gcpace::runtimes::lua {

// For 5.4. In generational mode this runs a full collection. It may leave values on the stack.
void follow_mode(State* main);

bool is_generational();

}  // namespace gcpace::runtimes::lua
