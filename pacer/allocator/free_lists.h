// The allocator's calls that walk every free chunk with its locks held, and so stop each thread
// that allocates. They keep to the pause budget. Not in a hook, and not with the pacer's lock held,
// unless a function takes a token.
#pragma once

#include <cstdint>
#include <optional>

#include "pacer/allocator/left_arena.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

// The budget is passed only where much of `free_bytes` is sure to go back.
bool may_walk_free_lists(const Held& held, int64_t free_bytes);

// Empty if glibc cannot tell, or if that would take too long, which the summary then says.
std::optional<int64_t> count_glibc_bytes_in_use(int64_t expected_bytes);

// The most that may go back to the kernel in one pause.
int64_t bytes_per_step(const Held& held);

// Free pages go back in steps, which one thread at a time takes. Call this before the first.
void begin_giving_back(int64_t free_bytes);
// True after the last. It reads no clock.
bool release_step(int64_t most_bytes);
// Lock-free, and safe in a hook.
[[nodiscard]] bool is_giving_back();

// One step for an arena that this thread has left.
void release_from(LeftArena& left);
// What such steps have released since the last call. Safe in a hook.
int64_t take_released_bytes();

// Whether one of these calls holds the allocator's locks just now. Lock-free, and safe in a hook.
[[nodiscard]] bool is_walking_free_lists();

// Under mimalloc, each thread must follow a giving back for its own heap, and this takes one step.
// Does nothing otherwise.
void release_own_heap_if_due();

}  // namespace gcpace::pacer
