// A program that asks libc's own handle for a function, as ctypes and other FFIs do, gets libc's
// and not that of a preload. So does a library that was opened with RTLD_DEEPBIND. This points
// chosen entries of libc's symbol table at functions of ours, which later lookups then find. What
// is already bound stays as it is.
#pragma once

#include <string_view>

#include "platform/libraries/loaded_object.h"

namespace gcpace::platform {

// Start-up only. Nothing changes yet.
void plan_lookup(const LoadedObject& libc, const char* name, const void* replacement);

// It copies a few pages of libc, so it waits until the process is known to have a runtime. Only the
// first call counts. It takes no lock, and is safe in a hook.
void redirect_planned_lookups();

// Has a library that is bound already call our function of that name too. Not in a hook.
void redirect_planned_calls_in(const LoadedObject& library, std::string_view name);

}  // namespace gcpace::platform
