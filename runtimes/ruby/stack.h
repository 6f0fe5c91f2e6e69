// Reads the allocating thread's Ruby frames, for --sites, with the calls that Ruby has for
// profilers. Those make no object. A thread that has released the GVL can use them too, since only
// it changes its frames, as long as no other thread is moving objects.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes::cruby {

// With the limits of Adapter::bind().
void bind_stack_reader(const Library& library);
// Once the next function is sure to be called in every collection.
void start_reading_stacks();
// While a collection marks, which is before it can move anything.
void keep_readers_from_collection();
void stop_reading_stacks();

}  // namespace gcpace::runtimes::cruby
