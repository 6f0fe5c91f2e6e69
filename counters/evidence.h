// What a process knows of the causes of its memory, beside the counts. report/ draws its findings
// from this. It is plain data.
#pragma once

#include "counters/memory_history.h"

namespace gcpace::counters {

struct Evidence {
  Inside inside;
  MemoryHistory history;
  int64_t peak_bytes;  // By the kernel, and of this process alone. 0 if that is not known.
  // By how much garbage would have piled higher, had the runtime been left to itself.
  int64_t saved_bytes;
  int64_t largest_reclaim_bytes;    // Of one requested collection.
  int64_t largest_give_back_bytes;  // At one time.
  int64_t shared_arena_bytes;       // What threads' own arenas would have kept free.
  int64_t unexamined_bytes;         // Growth that no major collection has looked at.
  // Growth that collections have looked at, while their finalizers may still be freeing it.
  int64_t unsettled_bytes;
  // What the runtime's objects take of its heap, or 0 if it does not tell.
  int64_t heap_objects_bytes;
  bool moves_objects;         // So what is free in its heap is there by the runtime's choice.
  bool has_stuck_free_bytes;  // Pages were given back, and the free memory stayed.
  bool has_early_end;         // Its end is the last reading before the runtime freed everything.
  bool is_final;              // The history ends where the runtime began to shut down.
};

// How the process ended, as the command saw it from outside.
struct Ending {
  enum class OutOfMemory : uint8_t { kUnknown, kNo, kYes };
  int signal;  // 0 unless that is known to have killed it.
  OutOfMemory out_of_memory;
};

}  // namespace gcpace::counters
