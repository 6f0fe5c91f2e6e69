// glibc's own structures, as in the source of 2.27 to 2.43. They are used only once the running
// library has also been seen to match them. Any thread.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace gcpace::platform::glibc {

struct Chunk;

struct Links {
  Chunk* forward;
  Chunk* back;
};

// A free one.
struct Chunk {
  size_t previous_size;
  size_t size_and_flags;
  Links links;
  Links links_by_size;
};

// Up to 2.42 the fast bins follow. Then come its Lists.
struct alignas(void*) Arena {
  int lock;  // 0 if free, 1 if taken, and 2 if a thread may be waiting.
  int flags;
};

struct Lists {
  Chunk* top;
  Chunk* last_remainder;
  std::array<Links, 127> bins;
  std::array<unsigned, 4> bin_map;
  Arena* next;  // A ring, which only ever grows.
  Arena* next_unused;
  size_t threads;
  size_t heap_bytes;

  // A bin is a ring through a chunk of which only the links exist.
  [[nodiscard]] const Chunk* head_of(size_t bin) const {
    return reinterpret_cast<const Chunk*>(reinterpret_cast<const char*>(&bins[bin]) -
                                          offsetof(Chunk, links));
  }
};

// These come from glibc's own table, because other allocators define the same names.
struct Functions {
  void* (*malloc)(size_t);
  void (*free)(void*);
  int (*mallopt)(int, int);
};

// At start-up, while there is one arena.
void recognise_layout();

// Null unless the layout has been recognised. The functions after it need that.
Arena* first_arena();

Lists& lists_of(Arena& arena);
// The ring leads back to the first.
Arena* arena_after(Arena& arena);
// Whether there may be chunks in its fast bins.
bool has_unmerged_chunks(Arena& arena);
// The variable that says where this thread allocates.
Arena*& this_threads_arena();
const Functions& own_functions();

uintptr_t end_of(const Chunk* chunk);

// GLIBC_TUNABLES' glibc.malloc.hugetlb: 1 for transparent huge pages, and more for reserved ones.
int64_t huge_page_mode();

}  // namespace gcpace::platform::glibc
