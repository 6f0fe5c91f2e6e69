// Reads the allocating thread's Python frames, for --sites. Only a thread itself changes its
// frames, and they keep their code alive, so this needs no GIL.
#pragma once

#include "runtimes/adapter.h"
#include "runtimes/python/version.h"

namespace gcpace::runtimes::cpython {

// With the limits of Adapter::bind().
void bind_stack_reader(const Library& library, const Version& version);
// Once Python is up and is known to be a standard build.
void start_reading_stacks();
// Before Python frees the frames of its daemon threads, which may be allocating.
void stop_reading_stacks();

}  // namespace gcpace::runtimes::cpython
