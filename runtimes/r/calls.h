// What the adapter asks of R by evaluating a call. Each goes straight to a primitive, so none runs
// R code that the program could have traced or be in the middle of loading, or counts toward R's
// limit on nesting. On R's thread, inside a top-level context.
#pragma once

#include <cstdint>

#include "platform/text.h"

namespace gcpace::runtimes::r {

// As a collection left it.
struct Heap {
  int64_t node_bytes = 0;
  int64_t vector_bytes = 0;
  // R collects by itself when either of these has been allocated.
  int64_t node_room_bytes = 0;
  int64_t vector_room_bytes = 0;
};

void write_version(TextWriter& version);

// The CPU time of all collections since the first call, which starts R's timer. In whole
// milliseconds.
int64_t collector_cpu_ns();

// As gc(full = `full`), finalizers included. What the program has set for gcinfo() stays.
Heap collect(bool full);

}  // namespace gcpace::runtimes::r
