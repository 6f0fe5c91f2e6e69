// glibc's own structures. They are the same in the source of 2.27 to 2.42, and are used only once
// the running library has also been seen to match them. Any thread.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace gcpace::platform::glibc {

struct Chunk {
  size_t previous_size;
  size_t size_and_flags;
};

struct Arena {
  int lock;  // 0 if free, 1 if taken, and 2 if a thread may be waiting.
  std::array<int, 2> flags;
  std::array<Chunk*, 10> fast_bins;
  Chunk* top;
  std::array<Chunk*, 255> remainder_and_bins;
  std::array<unsigned, 4> bin_map;
  Arena* next;  // A ring, which only ever grows.
  Arena* next_unused;
  size_t threads;
  size_t heap_bytes;
};

// An arena other than the first lives in heaps that start with this.
struct Heap {
  Arena* arena;
  Heap* previous;
  size_t bytes;
};

// At start-up, while there is one arena.
void recognise_layout();

// Null unless the layout has been recognised.
Arena* first_arena();

// The variable that says where this thread allocates. Only if first_arena() is not null.
Arena*& this_threads_arena();

const Heap* heap_of(const void* inside);
uintptr_t end_of(const Chunk* chunk);

// GLIBC_TUNABLES' glibc.malloc.hugetlb: 1 for transparent huge pages, and more for reserved ones.
int64_t huge_page_mode();

}  // namespace gcpace::platform::glibc
