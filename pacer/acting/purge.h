// Gives back the free pages of allocators inside libraries. Without the lock.
#pragma once

namespace gcpace::pacer {

// On the helper. It leaves the rest to the program's next safe point.
void purge_libraries();
// At a safe point. Only a thread itself can release the heap that mimalloc keeps for it.
void purge_this_threads_heaps_if_owed();

}  // namespace gcpace::pacer
