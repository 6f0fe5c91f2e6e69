// Names the allocating thread's Java frames, for --sites, and knows the threads that clean up after
// a collection.
#pragma once

#include "runtimes/jvm/api.h"
#include "runtimes/jvm/tables.h"

namespace gcpace::runtimes::jvm {

// On the helper, once the JVM is up.
void start_reading_stacks(const Tables& tables, Interface* vm);

}  // namespace gcpace::runtimes::jvm
