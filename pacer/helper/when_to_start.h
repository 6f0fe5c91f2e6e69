// Whether to start the helper thread. Once a process has had a second thread, glibc's malloc takes
// a lock on every call that misses its thread cache, for good. That slows a single-threaded program
// which does little else by about 15%. So a program with one thread keeps one, until its memory has
// shown a need. Any thread.
#pragma once

#include "pacer/base/lock.h"

namespace gcpace::pacer {

bool is_helper_worthwhile(const Held& held);

// For one that was worthwhile, and has had to stop. Otherwise a later safe point starts it.
bool is_helper_worth_restarting(const Held& held);

}  // namespace gcpace::pacer
