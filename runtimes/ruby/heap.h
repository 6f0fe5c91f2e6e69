// How large Ruby's heap is, and how near to its next collection. The default collector counts
// slots, and MMTk bytes. Each function needs the GVL, and makes no object.
#pragma once

#include <cstdint>

#include "pacer/runtime.h"

namespace gcpace::runtimes::cruby {

// What a major has to go through, and the CPU time that it takes for each of those bytes.
int64_t heap_bytes();
double major_ns_per_byte();

// All of its pages, and the share that is in use.
pacer::HeapSize measure_heap();

// As a collection begins, and after it.
void note_full_heap();
void note_collected_heap();

// Tells the pacer how near Ruby is to collecting by itself.
pacer::OwnProgress own_progress();

}  // namespace gcpace::runtimes::cruby
