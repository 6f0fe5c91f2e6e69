// Notices when the host's threads exit.
#pragma once

#include <cstdint>

namespace gcpace::pacer {

// From now on, the calling thread's exit flushes its batch. When the last tracked thread exits, so
// does the helper: a process whose main thread has called pthread_exit must still end. Safe in a
// hook.
void track_this_thread();

// Those that have allocated, and still run.
int64_t host_thread_count();

void reset_host_threads_in_child();

}  // namespace gcpace::pacer
