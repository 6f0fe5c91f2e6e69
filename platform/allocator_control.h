// What allocators offer beyond malloc and free. These take the allocator's locks: never call them
// inside an allocation hook, or with the pacer's lock held.
#pragma once

#include <cstdint>
#include <optional>

namespace gcpace::platform {

// Finds the functions that the others call. Takes the loader's list lock, so it runs at start-up:
// in the child of a fork that lock may be held by a thread that no longer exists.
void find_allocator_controls();

// Bytes in glibc's chunks that are in use, headers and thread caches included. Walks every free
// list, so it is slow on a fragmented heap.
std::optional<int64_t> glibc_bytes_in_use();

// Gives free pages back to the kernel: glibc, and jemalloc, tcmalloc or mimalloc if present.
void release_free_pages();

// Makes glibc keep freed blocks for reuse instead of unmapping them and faulting them in again.
void keep_free_pages();

}  // namespace gcpace::platform
