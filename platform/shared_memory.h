// Memory shared between `gcpace run` and the processes below it. A System V segment needs no
// descriptor, folder or /proc; it is marked for removal at once, so that it goes with its last
// user. Any thread.
#pragma once

#include <cstddef>

namespace gcpace::platform {

struct SharedMemory {
  int id = -1;
  void* address = nullptr;  // Null on failure, with errno set.
};

// Zero-filled, and open to its owner alone.
SharedMemory create_shared_memory(size_t bytes);

// A process that is killed while it makes a segment leaves it behind. The next to make one of that
// size removes it, and so does this.
void remove_leftover_shared_memory(size_t bytes);

// Null unless the segment exists and has exactly this size.
void* attach_shared_memory(int id, size_t bytes);
void detach_shared_memory(void* address);

}  // namespace gcpace::platform
