// The program's calls that our thread or our own system calls would get in the way of. Each is
// passed on unchanged.
#pragma once

namespace gcpace::preload {

// Start-up only, and the first before any system call of ours.

// Whether a process above this one has installed a seccomp filter, whose rules we cannot read.
bool has_inherited_filter();
void follow_process_calls();

}  // namespace gcpace::preload
