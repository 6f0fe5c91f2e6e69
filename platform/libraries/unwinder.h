// Call stacks, from a module that links libunwind. As a dependency of the shim, libunwind would
// take over the host's exceptions, so the module is opened with local scope, and only when asked
// for. Any thread may capture a stack.
#pragma once

#include <span>

#include "platform/text.h"

namespace gcpace::platform {

// Start-up only. On failure, says why.
bool load_unwinder(TextWriter& error);

// Return addresses, innermost first. Empty if the unwinder is not loaded or no longer safe.
std::span<void*> capture_stack(std::span<void*> buffer);

}  // namespace gcpace::platform
