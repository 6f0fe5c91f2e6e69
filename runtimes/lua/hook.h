// Gets control between two of a Lua program's instructions, through a count hook that then puts the
// program's own hook back. All but the last two functions is for the state's thread alone.
#pragma once

#include "runtimes/lua/api.h"

namespace gcpace::runtimes::lua {

using Action = void (*)(State*);

// Each interruption will call `action` with the coroutine that is running. It may leave values on
// the stack of `main`.
void start_hooks(State* main, Action action);
void stop_hooks();

// Before this coroutine's next instruction.
void interrupt(State* state);
// The same, or before the main one's: a coroutine that is making its last error has none left.
void interrupt_with_main(State* state);
// These are safe inside malloc. On other threads there is none, and nothing is done.
State* running_coroutine();
void interrupt_running_coroutine();

}  // namespace gcpace::runtimes::lua
