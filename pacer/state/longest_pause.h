// The longest stretch for which we have kept the program waiting. Any thread, with no lock.
#pragma once

#include <cstdint>

namespace gcpace::pacer {

// The pacer records those of requested collections itself. An adapter adds any others.
void note_pause(int64_t pause_ns);
int64_t longest_pause_ns();

}  // namespace gcpace::pacer
