// Boehm has no callback in its allocator, so the adapter gets there by pointing the linkage table
// entries of a few allocating functions at its own. Exporting those names instead would show a
// collector to every program that probes for one.
#pragma once

#include "platform/libraries/loaded_object.h"

namespace gcpace::runtimes::boehm {

// Sends to `replacement` the calls of `name` that loaded objects make through their procedure
// linkage tables, and that would have reached `original`. The function's address, as programs see
// it, stays the same. Returns whether an entry of `wanted` was among them, or any entry if `wanted`
// is empty. Start-up only.
bool redirect_calls(const char* name, const void* original, const void* replacement,
                    const platform::LoadedObject& wanted = {});

}  // namespace gcpace::runtimes::boehm
