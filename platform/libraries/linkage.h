// Hooks a runtime's function by pointing linkage table entries at ours. Exporting its name instead
// would show that runtime to every program that probes for one. An entry that somebody else has
// hooked is left alone. These functions take the loader's list lock.
#pragma once

#include "platform/libraries/loaded_object.h"

namespace gcpace::platform {

// Sends to `replacement` the calls of `name` that loaded objects make through their procedure
// linkage tables, and that would have reached `original`. The function's address, as programs see
// it, stays the same. Returns whether an entry of `wanted` was among them, or any entry if `wanted`
// is empty. Start-up only.
bool redirect_calls(const char* name, const void* original, const void* replacement,
                    const LoadedObject& wanted = {});

// The same for `library` alone, also where it was compiled with -fno-plt, and then also for the
// address that it sees. A library reaches even its own exports in this way, unless it was linked
// with -Bsymbolic-functions.
bool redirect_calls_in(const LoadedObject& library, const char* name, const void* original,
                       const void* replacement);

// The same for the calls of `library` that are bound to `original` already, whoever defines it now.
void rebind_calls_in(const LoadedObject& library, const char* name, const void* original,
                     const void* replacement);

template <typename Result, typename... Arguments>
bool redirect_calls_in(const LoadedObject& library, const char* name,
                       Result (*original)(Arguments...), Result (*replacement)(Arguments...)) {
  return redirect_calls_in(library, name, reinterpret_cast<const void*>(original),
                           reinterpret_cast<const void*>(replacement));
}

}  // namespace gcpace::platform
