// The trace hooks that come and go with each request. All need the GVL, and may_add_hooks() to add.
//
// While any TracePoint is on, 3.1 discards all of YJIT's code whenever a hook is added or removed.
// There each hook is therefore added once, and switched in Ruby's own list. From 3.2 only the
// events that compiled code has to report do that, and the public calls are used.
#pragma once

#include <cstdint>

#include "runtimes/ruby/api.h"

namespace gcpace::runtimes::cruby {

// Once for each, at start-up.
void reserve_hook(EventHook hook);

// For the collector's events only. A hook may remove itself.
void add_hook(EventHook hook, uint32_t event);
void remove_hook(EventHook hook);

}  // namespace gcpace::runtimes::cruby
