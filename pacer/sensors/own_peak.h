// The peak of this program's resident memory. The figure from getrusage survives an exec, so a
// small child starts with that of its large parent. Until the child passes it, only /proc can tell.
// Any thread.
#pragma once

#include <cstdint>

#include "platform/process.h"

namespace gcpace::pacer {

// At start-up. Without this call, the kernel's figure is believed.
void note_inherited_peak();

// One system call, and no file. While the kernel's peak is an inherited one, this has the highest
// that the two functions below have seen.
platform::ResourceUsage own_resource_usage();

void note_resident_bytes(int64_t bytes);
// Opens a file, if the peak is inherited and may have risen.
void refresh_own_peak();

}  // namespace gcpace::pacer
