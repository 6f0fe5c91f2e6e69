// All that the example runtime has to do with gcpace. A real runtime picks one of these ways.
#pragma once

#include <mutex>
#include <string_view>

#include "tests/example_runtime/heap.h"

namespace example {

// A mutator holds the lock while it touches the heap, so whoever holds it has stopped the world.
struct World {
  std::mutex lock;
  Heap heap;
};

// `way` is callback, helper, poll, policy, mmtk-1, mmtk-2, mmtk-3 or mmtk-options.
bool start_pacing(World& world, std::string_view way);
void stop_pacing();

// Each mutator calls this between two operations, without the lock.
void safepoint();

}  // namespace example
