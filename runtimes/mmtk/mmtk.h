// An MMTk binding that makes no call to us. Its runtime's calls of mmtk_bind_mutator show each
// mutator's handle, and those of mmtk_alloc are points where MMTk itself may collect, with that
// same handle. The adapter steps into both.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& mmtk_adapter();

}  // namespace gcpace::runtimes
