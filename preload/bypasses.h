// Memory gets past the hooks in two ways: from malloc as libc's own handle gives it, and from mmap.
// Neither is counted here, since the frees may go another way. But each megabyte that passes is a
// reason for the pacer to look, so that no thread has to watch a program that never does this.
#pragma once

namespace gcpace::preload {

// Start-up only, once all else has been looked up in libc.
void watch_bypasses();

}  // namespace gcpace::preload
