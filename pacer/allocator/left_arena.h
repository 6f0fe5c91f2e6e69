// What a thread has freed in an arena that it has left is of no use to it in the next, and would be
// resident twice. So as it grows in one, it gives back as much from the other. Each thread has its
// own.
#pragma once

#include <cstdint>

#include "platform/glibc/free_pages.h"

namespace gcpace::pacer {

class LeftArena {
 public:
  // These two are safe in a hook. The thread has just gone from one to the other, and either is the
  // first arena.
  void on_move(platform::glibc::Arena* from, platform::glibc::Arena* to);
  // After a batch of allocations.
  void follow();

  // The most by which what the thread holds has risen since it moved.
  [[nodiscard]] int64_t burst_bytes() const { return stay_.burst_bytes; }

  [[nodiscard]] bool is_due() const;
  // One step, which keeps to `most_bytes`. Not in a hook. Returns the resident bytes that went.
  int64_t give_back(int64_t most_bytes);

 private:
  struct Stay {
    platform::glibc::Arena* arena = nullptr;
    platform::glibc::Arena* left = nullptr;
    int64_t first_heap_bytes = 0;
    int64_t low_bytes = 0;  // The least that the thread has held.
    int64_t burst_bytes = 0;
    int64_t grown_bytes = 0;
    int64_t given_bytes = 0;
  };

  // Over the left arena, from its lowest address.
  struct Pass {
    uintptr_t next = 0;
    int64_t visited_chunks = 0;
    // It begins when the thread has grown to the first, or has freed its way below the second.
    int64_t grown_bytes = 0;
    int64_t low_bytes = INT64_MIN;
  };

  Stay stay_;
  Pass pass_;
  // What it may have left in the first arena, and in the one that it has left.
  int64_t in_first_bytes_ = 0;
  int64_t stranded_bytes_ = 0;
};

}  // namespace gcpace::pacer
