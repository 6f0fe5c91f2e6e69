// The C allocator's entry points.
#include <malloc.h>

#include <cerrno>
#include <cstdlib>

#include "preload/counting.h"

using gcpace::platform::g_next_allocator;
using gcpace::platform::next_allocator;
using gcpace::preload::count_allocation;

namespace {

template <typename Entry, typename... Arguments>
[[gnu::always_inline]] inline void* allocate_through(const Entry& entry, Arguments... arguments) {
  void* block = entry.call(arguments...);
  return entry.sized || gcpace::preload::has_glibc_header(block) ? count_allocation(block) : block;
}

}  // namespace

// glibc declares these with reserved parameter names.
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {

GCPACE_EXPORT void* malloc(size_t size) noexcept {
  return gcpace::preload::count_malloc(g_next_allocator.malloc(size));
}

GCPACE_EXPORT void* calloc(size_t count, size_t size) noexcept {
  if (gcpace::platform::in_dynamic_loader(__builtin_return_address(0))) [[unlikely]] {
    return gcpace::preload::calloc_for_loader(count, size);
  }
  return count_allocation(g_next_allocator.calloc(count, size));
}

GCPACE_EXPORT void free(void* block) noexcept { gcpace::preload::count_and_free(block); }

GCPACE_EXPORT void* realloc(void* block, size_t size) noexcept {
  if (block == nullptr) return count_allocation(next_allocator().realloc(nullptr, size));
  return gcpace::preload::count_and_reallocate(block, size);
}

GCPACE_EXPORT int posix_memalign(void** result, size_t alignment, size_t size) noexcept {
  const auto& entry = next_allocator().posix_memalign;
  const int error = entry.call(result, alignment, size);
  if (error == 0 && (entry.sized || gcpace::preload::has_glibc_header(*result))) {
    count_allocation(*result);
  }
  return error;
}

GCPACE_EXPORT void* aligned_alloc(size_t alignment, size_t size) noexcept {
  return allocate_through(next_allocator().aligned_alloc, alignment, size);
}

GCPACE_EXPORT void* memalign(size_t alignment, size_t size) noexcept {
  return allocate_through(next_allocator().memalign, alignment, size);
}

GCPACE_EXPORT void* valloc(size_t size) noexcept {
  return allocate_through(next_allocator().valloc, size);
}

GCPACE_EXPORT void* pvalloc(size_t size) noexcept {
  return allocate_through(next_allocator().pvalloc, size);
}

// The rest call the process's realloc and free, as glibc does. Those are not ours if an allocator
// that lacks these entry points comes before us.

GCPACE_EXPORT void* reallocarray(void* block, size_t count, size_t size) noexcept {
  size_t bytes = 0;
  if (!__builtin_mul_overflow(count, size, &bytes)) return realloc(block, bytes);
  errno = ENOMEM;
  return nullptr;
}

GCPACE_EXPORT void free_sized(void* block, size_t /*size*/) noexcept { free(block); }

GCPACE_EXPORT void free_aligned_sized(void* block, size_t /*alignment*/, size_t /*size*/) noexcept {
  free(block);
}

// Programs linked against glibc before 2.26, and two of the other allocators, have this alias.
GCPACE_EXPORT void cfree(void* block) noexcept { free(block); }

}  // extern "C"
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
