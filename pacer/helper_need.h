// Whether to start the helper thread. Once a process has had a second thread, glibc's malloc takes
// a lock on every call that misses its thread cache, for good. That slows a single-threaded program
// which does little else by about 15%, so the helper starts only when it is free or needed.
#pragma once

namespace gcpace::pacer {

// Needs the pacer's lock.
bool is_helper_worthwhile();

}  // namespace gcpace::pacer
