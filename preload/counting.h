// What every entry point does with a block. The glibc case is inline, and makes no call until a
// thread's batch is full; all else is out of line. Any thread, inside malloc.
#pragma once

#include "counters/thread_counter.h"
#include "platform/libraries/next_allocator.h"

#define GCPACE_EXPORT __attribute__((visibility("default")))

namespace gcpace::preload {

// Flushes, and lets runtimes and the pacer look. Returns `block`, so that it can be a tail call.
[[gnu::cold]] void* flush_after_allocating(void* block, const void* caller);
// A null block, one from another allocator, or any while sites are sampled.
void* count_other_allocation(void* block, const void* caller);
[[gnu::cold]] void flush_and_free(void* block, const void* caller);
// The same for malloc itself, once the thread's meter has reached its mark.
void* finish_other_malloc(void* block, const void* caller);
// Counts and frees such a block. Another allocator may get a cheaper function at start-up.
using Free = void (*)(void*);
[[gnu::visibility("hidden")]] extern constinit Free g_free_other;
// Where the allocator has counted the block.
[[gnu::cold]] void flush_after_freeing(const void* caller);

inline bool has_glibc_header(const void* block) {
  return reinterpret_cast<uintptr_t>(block) > platform::g_next_allocator.header_floor;
}

// Inlined into an entry point, the return address is that of its caller.
[[gnu::always_inline]] inline void* count_allocation(void* block) {
  if (!has_glibc_header(block)) [[unlikely]] {
    return count_other_allocation(block, __builtin_return_address(0));
  }
  if (counters::t_counter.allocated.spend(counters::charge_for_glibc_block(block))) [[unlikely]] {
    return flush_after_allocating(block, __builtin_return_address(0));
  }
  return block;
}

// The same for malloc itself, which is worth a fast path over other allocators too.
[[gnu::always_inline]] inline void* count_malloc(void* block) {
  if (has_glibc_header(block)) [[likely]] {
    return count_allocation(block);
  }
  if (!counters::is_allocated_meter_due()) [[likely]] {
    return block;
  }
  return finish_other_malloc(block, __builtin_return_address(0));
}

// free() reaches each function that this is in by a tail call, so the return address is its own.
[[gnu::always_inline]] inline void spend_and_free(void* block, counters::Charge charge) {
  if (counters::t_counter.freed.spend(charge)) [[unlikely]] {
    flush_and_free(block, __builtin_return_address(0));
  } else {
    platform::g_next_allocator.free(block);
  }
}

[[gnu::always_inline]] inline void count_and_free(void* block) {
  if (!has_glibc_header(block)) [[unlikely]] {
    g_free_other(block);
  } else {
    spend_and_free(block, counters::charge_for_glibc_block(block));
  }
}

// The loader calls calloc for each library that it opens and each new thread's stack, which tells
// us of both without wrapping dlopen or pthread_create.
[[gnu::cold]] void* calloc_for_loader(size_t count, size_t size);

// `block` is not null.
void* count_and_reallocate(void* block, size_t size);

}  // namespace gcpace::preload
