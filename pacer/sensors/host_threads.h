// Counts the host's threads, and notices when they exit. Any thread, also in a hook.
#pragma once

#include <cstdint>

namespace gcpace::pacer {

// From now on, the calling thread runs `on_exit` as it ends, which must call untrack_this_thread().
// Every call must pass the same function. Where that cannot be arranged, it stops batching instead.
// True at the thread's first call.
bool track_this_thread(void (*on_exit)(void*));
// True if it was the last.
bool untrack_this_thread();

// Those that have allocated, and still run.
int64_t host_thread_count();

}  // namespace gcpace::pacer
