// Which threads may post a job. Posting writes to the execution context that the calling thread has
// in its own storage, or to the main Ractor's if it has none. Ruby leaves that pointer in place
// when its thread ends, and a later collection frees the context. The system's thread can still
// allocate then: as it exits, and up to 3.2 also as Ruby reuses it for a new thread or Ractor.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes::cruby {

// With the limits of Adapter::bind().
void bind_thread_context(const Library& library);

// Any thread, also in a hook.
bool may_post_job();

}  // namespace gcpace::runtimes::cruby
