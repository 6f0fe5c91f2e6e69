// HotSpot 17 to 25, under its own launcher. The helper attaches to it for the length of each
// collection. The JVM's own collections are reported afterwards, from its counters.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& jvm_adapter();

}  // namespace gcpace::runtimes
