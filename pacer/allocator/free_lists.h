// The allocator's calls that walk every free chunk with its locks held, and so stop each thread
// that allocates. They keep to the pause budget. Not in a hook, and not with the pacer's lock held,
// unless a function takes a token.
#pragma once

#include <cstdint>
#include <optional>

#include "pacer/base/lock.h"

namespace gcpace::pacer {

// The budget is passed only where much of `free_bytes` is sure to go back.
bool may_walk_free_lists(const Held& held, int64_t free_bytes);

// Empty if glibc cannot tell, or if that would take too long, which the summary then says.
std::optional<int64_t> count_glibc_bytes_in_use(int64_t expected_bytes);

// Gives free pages back to the kernel. False if that would take too long, unless `at_any_cost`.
bool give_pages_back(int64_t free_bytes, bool at_any_cost);
// The same, with no question asked and no clock read.
void release_pages(int64_t free_bytes);

// Whether one of these calls holds the allocator's locks just now. Lock-free, and safe in a hook.
[[nodiscard]] bool is_walking_free_lists();

// Under mimalloc, each thread must follow that for its own heap. Does nothing otherwise.
void release_own_heap_if_due();

}  // namespace gcpace::pacer
