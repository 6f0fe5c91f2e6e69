// An MMTk binding that has made no call to us. Nothing outside it knows a mutator's handle, or
// where one may block, so all that can be done is to say so.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& mmtk_adapter();

}  // namespace gcpace::runtimes
