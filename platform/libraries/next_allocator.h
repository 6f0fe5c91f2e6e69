// The allocator that comes after gcpace, and how to learn the size of its blocks. The table is
// written once, at start-up, and any thread may read it.
#pragma once

#include <cstddef>
#include <cstdint>

#include "platform/libraries/loaded_object.h"

namespace gcpace::platform {

enum class BlockSizes : uint8_t {
  kUnresolved,
  kGlibcHeader,  // Proved at start-up: the word before a block is its chunk's size.
  kUsableSize,   // The allocator has a malloc_usable_size of its own.
  kUnknown,      // Neither, so calls are forwarded and not counted.
};

// An entry point that not every allocator has. jemalloc leaves pvalloc to glibc, and would crash
// if asked for the size of that block.
template <typename Function>
struct EntryPoint {
  Function* call = nullptr;
  bool sized = false;
};

// Written once, by the first allocation or our constructor, before a second thread can exist.
struct alignas(64) NextAllocator {
  // A block above this address has a glibc header. It is 0 or the highest address, so that one
  // comparison rules out null, another allocator and a call before start-up.
  uintptr_t header_floor = UINTPTR_MAX;
  // These three work before start-up too: they then resolve the table first.
  void* (*malloc)(size_t);
  void* (*calloc)(size_t, size_t);
  void (*free)(void*);
  void* (*realloc)(void*, size_t) = nullptr;
  size_t (*usable_size)(void*) = nullptr;
  BlockSizes sizes = BlockSizes::kUnresolved;
  EntryPoint<int(void**, size_t, size_t)> posix_memalign{};
  EntryPoint<void*(size_t, size_t)> aligned_alloc{};
  EntryPoint<void*(size_t, size_t)> memalign{};
  EntryPoint<void*(size_t)> valloc{};
  EntryPoint<void*(size_t)> pvalloc{};
  LoadedObject object{};
};

[[gnu::visibility("hidden")]] extern constinit NextAllocator g_next_allocator;

void resolve_next_allocator();

inline const NextAllocator& next_allocator() {
  if (g_next_allocator.sizes == BlockSizes::kUnresolved) [[unlikely]] {
    resolve_next_allocator();
  }
  return g_next_allocator;
}

inline bool is_next_allocator_glibc() { return g_next_allocator.sizes == BlockSizes::kGlibcHeader; }

// glibc keeps three flags in the low bits of a chunk's size, and one word of it for the header.
inline constexpr size_t kChunkFlagBits = 7;
inline constexpr size_t kChunkIsMappedBit = 2;  // It has a mapping of its own, which free unmaps.
inline constexpr size_t kChunkHeaderBytes = sizeof(size_t);

inline const size_t& chunk_header(const void* block) {
  return static_cast<const size_t*>(block)[-1];
}

}  // namespace gcpace::platform
