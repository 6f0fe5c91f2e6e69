// Follows the size of Python's own heap: the arenas in which it keeps objects of up to 512 bytes.
#pragma once

#include <cstdint>

namespace gcpace::runtimes::cpython {

// Puts a count before Python's arena allocator, for good. Needs the GIL.
void count_arenas();

// Less the few arenas that Python had by then. Any thread.
int64_t arena_bytes();

}  // namespace gcpace::runtimes::cpython
