// Node from version 18. Each thread has an isolate of its own. The helper interrupts those that
// have been allocating, and each collects on its own thread: all at once, or by incremental
// marking.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& node_adapter();

}  // namespace gcpace::runtimes
