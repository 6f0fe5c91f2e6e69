// R has no hook in its collector, but for gc.time() it reads the CPU clock as each collection
// begins and ends. Those readings can be heard where libR's calls of libc go through its linkage
// table.
#pragma once

#include "platform/libraries/loaded_object.h"

namespace gcpace::runtimes::r {

// `listener` is then called in turn at a beginning and at an end, inside the collector, where it
// must not call R. False if this build does not allow it. Once, on R's thread.
bool listen_to_timer(const platform::LoadedObject& library, void (*listener)(bool is_beginning));

}  // namespace gcpace::runtimes::r
