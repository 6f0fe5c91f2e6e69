// Gives back the free pages of glibc's arenas a stretch of addresses at a time, where malloc_trim
// does all of them in one stall. Unlike a place in a free list, an address stays good while the
// program allocates in between. Only if the layout has been recognised. Any thread, but not from
// inside the allocator.
#pragma once

#include <cstdint>

#include "platform/glibc/layout.h"

namespace gcpace::platform::glibc {

inline constexpr uintptr_t kEndOfMemory = UINTPTR_MAX;

struct Sweep {
  uintptr_t from = 0;  // The start of a page.
  uintptr_t until = kEndOfMemory;
  bool measures = false;            // Whether to ask the kernel which of the pages are resident.
  int64_t most_chunks = INT64_MAX;  // With more to visit, it ends as if there were no further page.

  // These add up over the arenas that are swept.
  uintptr_t next = kEndOfMemory;  // The first free page from `until` on.
  int64_t resident_bytes = 0;
  int64_t visited_chunks = 0;
};

// Small blocks that have been freed are merged only on demand, and hold their pages until then.
void merge_small_chunks(Arena& arena);

// Holds the arena's lock meanwhile.
void release_free_pages(Arena& arena, Sweep& sweep);

}  // namespace gcpace::platform::glibc
