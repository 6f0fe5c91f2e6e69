// A free-threaded Python takes even its large blocks from its own copy of mimalloc, past the hooks.
// mimalloc keeps the pages of those that are freed, so resident memory would not show what a
// collection has done. They are therefore counted, under a tag.
#pragma once

#include "runtimes/python/version.h"

namespace gcpace::runtimes::cpython {

// Puts a count before Python's allocators, for good. Needs an attached thread state.
void count_large_blocks(const Version& version);

}  // namespace gcpace::runtimes::cpython
