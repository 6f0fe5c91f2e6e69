// Allocators that a library has brought with it, and that no hook sees. These take the allocator's
// locks: never call them from inside one, or with the pacer's lock held.
#pragma once

#include "platform/libraries/loaded_object.h"

namespace gcpace::platform {

// Each does nothing unless `library` exports that allocator, under any prefix, or if the allocator
// has been told to keep its free pages for longer than it would by default.
void purge_jemalloc_in(const LoadedObject& library);
// This reaches the calling thread's heap alone.
void purge_mimalloc_in(const LoadedObject& library);

// Has the kernel take now the pages that have been freed lazily, with MADV_FREE. It visits every
// page of the process, and needs Linux 5.4.
void drop_lazily_freed_pages();

}  // namespace gcpace::platform
