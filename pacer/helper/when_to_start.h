// Whether to start the helper thread. Once a process has had a second thread, glibc's malloc takes
// a lock on every call that misses its thread cache, for good. That slows a single-threaded program
// which does little else by about 15%, so the helper starts only when it is free or needed.
// Any thread.
#pragma once

#include "pacer/base/lock.h"

namespace gcpace::pacer {

bool is_helper_worthwhile(const Held& held);

// The program can get memory past the hooks, so the helper should watch for that.
void expect_unseen_bytes();
[[nodiscard]] bool expects_unseen_bytes();

}  // namespace gcpace::pacer
