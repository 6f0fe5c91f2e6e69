// The allocator's calls that walk every free chunk with its locks held, and so stop each thread
// that allocates. They keep to the pause budget. Not in a hook, and not with the pacer's lock held.
#pragma once

#include <cstdint>
#include <optional>

namespace gcpace::pacer {

// Empty if glibc cannot tell, or if that would take too long, which the summary then says.
std::optional<int64_t> count_glibc_bytes_in_use();

// Gives free pages back to the kernel. Unless `at_any_cost`, it passes the budget only where much
// is sure to come of it.
void give_pages_back(bool at_any_cost);

}  // namespace gcpace::pacer
