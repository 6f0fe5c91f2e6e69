// What glibc has no call for: the size of its heaps without a walk of their free lists, and moving
// a thread between arenas. Each does nothing unless glibc's layout has been recognised. Any thread.
#pragma once

#include <cstdint>
#include <optional>

#include "platform/glibc/layout.h"

namespace gcpace::platform {

// What the arenas have from the kernel, resident or not. Blocks with a mapping of their own are not
// in it. It takes no lock and makes no system call.
std::optional<int64_t> glibc_heap_bytes();
// The part of that which is not the first arena's, and one arena's.
int64_t other_arenas_bytes();
int64_t heap_bytes_of(glibc::Arena& arena);

// While the process has one thread: at start-up, and again in the child of a fork. Threads may then
// join the first arena, provided that the calling one is in it.
void open_first_arena();
[[nodiscard]] bool is_first_arena_open();

// These only read or write one word of glibc's, and are safe in a hook. A block always goes back to
// the arena that it came from, so a thread may move at any time, except between glibc's handlers
// for a fork and the next open_first_arena().

// False if the calling thread is there already. It must return before it ends. One that has no
// arena yet is spared the making of one, and the 64 MiB of addresses that go with it.
bool join_first_arena();
void return_to_own_arena();
// The one that the calling thread would return to, or null.
glibc::Arena* own_arena();
// Whether another thread is inside the allocator there.
[[nodiscard]] bool is_first_arena_busy();

}  // namespace gcpace::platform
