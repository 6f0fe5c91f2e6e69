// HotSpot from version 17. The helper attaches to it for the length of each collection. The JVM's
// own collections are reported afterwards, from its counters.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& jvm_adapter();

// The JVM in this library is starting. Any thread, at a safe point. Only the first call counts.
void notice_starting_jvm(const platform::LoadedObject& library);

// Runs a System.gc() of the program's, with the JVM's flags as the program has them.
void collect_for_jvm_program(void (*collect)());

}  // namespace gcpace::runtimes
