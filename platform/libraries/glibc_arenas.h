// What glibc has no call for: the size of its heaps without a walk of their free lists, the unused
// top of every arena but the first, which malloc_trim leaves resident, and moving a thread between
// arenas. Each does nothing unless glibc's layout has been recognised. Any thread.
#pragma once

#include <cstdint>
#include <optional>

namespace gcpace::platform {

// What the arenas have from the kernel, resident or not. Blocks with a mapping of their own are not
// in it. It takes no lock and makes no system call.
std::optional<int64_t> glibc_heap_bytes();
// The part of that which is not the first arena's.
int64_t other_arenas_bytes();

// Skips an arena that is busy. Not from inside the allocator.
void release_arena_tops();

// While the process has one thread: at start-up, and again in the child of a fork. True if threads
// may then join the first arena.
bool open_first_arena();

// These only read or write one word of glibc's, and are safe in a hook. A block always goes back to
// the arena that it came from, so a thread may move at any time.

// False if the calling thread has no arena of its own to leave.
bool join_first_arena();
void return_to_own_arena();
// Whether another thread is inside the allocator there.
[[nodiscard]] bool is_first_arena_busy();

}  // namespace gcpace::platform
