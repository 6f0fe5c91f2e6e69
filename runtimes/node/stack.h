// Reads the allocating thread's JavaScript frames, for --sites. V8's own stack traces make objects,
// and by the next interrupt the program is on another line, so the frames are read in place.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes::node {

struct Isolate;

// With the limits of Adapter::bind(). `version` is V8's.
void bind_stack_reader(const Library& library, std::string_view version);
// On an isolate's own thread, from when it runs until its environment is cleaned up.
void start_reading_stacks(Isolate* isolate);
void stop_reading_stacks();

}  // namespace gcpace::runtimes::node
