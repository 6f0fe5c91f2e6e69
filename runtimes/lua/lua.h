// Lua 5.4 and LuaJIT. A request sets a count hook (hook.h), and the hook makes Lua's own next
// step due (collector.h). The stand-alone interpreters hand over their state through LUA_INIT.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& lua_adapter();

}  // namespace gcpace::runtimes
