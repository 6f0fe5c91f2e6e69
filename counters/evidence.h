// What a process knows of the causes of its memory, beside the counts. report/ draws its findings
// from this. It is plain data.
#pragma once

#include "counters/memory_history.h"
#include "counters/sites/mappers.h"

namespace gcpace::counters {

struct Evidence {
  Inside inside;
  MemoryHistory history;
  // When the program ended, or 0. A later moment is from just after the runtime's last collection.
  int64_t end_ns;
  int64_t examined_ns;  // When the last collection began that looked at everything, or 0.
  int64_t peak_bytes;   // By the kernel, and of this process alone. 0 if that is not known.
  // By how much garbage would have piled higher, had the runtime been left to itself.
  int64_t saved_bytes;
  int64_t largest_reclaim_bytes;    // Of one requested collection.
  int64_t largest_give_back_bytes;  // At one time.
  int64_t largest_shrink_bytes;     // Of the runtime's heap, after a burst.
  int64_t rested_ns;                // When the last collection in a quiet program ended, or 0.
  int64_t shared_arena_bytes;       // What threads' own arenas would have kept free.
  // Growth that collections have looked at, while their finalizers may still be freeing it.
  int64_t unsettled_bytes;
  int64_t lazily_freed_bytes;  // Resident at the end, and the kernel's to take.
  Mappers mappers;
  std::array<char, 64> mapper;  // The file that most other memory is owed to. The command says so.
  bool moves_objects;           // So what is free in its heap is there by the runtime's choice.
  bool has_stuck_free_bytes;    // Pages were given back, and the free memory stayed.
  bool has_unpaced_part;        // Of the runtime. A note says which.
  bool ends_unannounced;        // Its last readings may be of a runtime that frees everything.
  bool is_saving_unknown;       // The runtime has triggers that it does not tell.

  [[nodiscard]] bool has_last_collection() const {
    return end_ns > 0 && !history.points().empty() && history.points().back().time_ns > end_ns;
  }
};

// How the process ended, as the command saw it from outside.
struct Ending {
  enum class OutOfMemory : uint8_t { kUnknown, kNo, kYes };
  int signal;  // 0 unless that is known to have killed it.
  OutOfMemory out_of_memory;
};

}  // namespace gcpace::counters
