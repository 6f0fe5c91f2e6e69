// What allocators offer beyond malloc and free. These take the allocator's locks: never call them
// from inside the allocator, or with the pacer's lock held.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

namespace gcpace::platform {

// Finds the functions that the others call. Takes the loader's list lock, so it runs at start-up:
// in the child of a fork that lock may be held by a thread that no longer exists.
void find_allocator_controls();

// Bytes in glibc's chunks that are in use, headers and thread caches included. Walks every free
// list, so it is slow on a fragmented heap. Before 2.33 glibc gives only the low 32 bits, so the
// answer is then the one that is nearest to what is expected.
std::optional<int64_t> glibc_bytes_in_use(int64_t expected_bytes);

// The resident bytes of the next allocator, by its own count, if it is jemalloc or tcmalloc.
std::optional<int64_t> other_allocators_resident_bytes();

inline constexpr int64_t kAllBytes = INT64_MAX;

struct ReleaseStep {
  int64_t bytes = kAllBytes;
  // For pages that can only go at once, but with no lock held. More than this wait.
  int64_t most_at_once_bytes = kAllBytes;
};

// Gives free pages back to the kernel: glibc's, and those of jemalloc, tcmalloc or mimalloc if
// present. `place` begins as 0, and is what the step before left. True after the last step.
bool release_free_pages(uintptr_t& place, const ReleaseStep& step);

// Under mimalloc each thread has a heap that no other can release.
[[nodiscard]] bool has_heaps_per_thread();
// Releases up to so many free bytes of the calling thread's, always beginning with the same ones.
void release_this_threads_pages(int64_t free_bytes, bool is_last);

// Frees a block of this size that has a mapping of its own. Unless its thresholds are higher or
// have been fixed, glibc then keeps twice as much at the top of each heap, as in any program.
void raise_glibc_thresholds(size_t bytes);

// glibc gives back only the top of a heap. This takes a small block near the top of the calling
// thread's, so that what is freed below it stays for reuse. Null on failure, which unpin() takes.
void* pin_top_of_heap();
void unpin(void* pin);

}  // namespace gcpace::platform
