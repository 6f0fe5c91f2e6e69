// Reads PHP's frames when its own thread allocates, for --sites.
#pragma once

namespace gcpace::runtimes::php {

// On PHP's thread, once it is known to match its headers. Takes executor_globals.
void start_reading_stacks(const void* globals);

}  // namespace gcpace::runtimes::php
