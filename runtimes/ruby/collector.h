// What the adapter asks of Ruby's collector. Each needs the GVL, in a postponed job.
//
// Ruby discards an exception that leaves such a job. If the job called GC.start, that could be
// another thread's Timeout or Thread#kill, so collections go through C functions alone.
#pragma once

#include <cstdint>

#include "pacer/runtime.h"

namespace gcpace::runtimes::cruby {

// With heap_bytes(), this gives 50 ns an object.
inline constexpr double kMajorNsPerByte = 0.625;

int64_t heap_bytes();
// All of its pages, and the share that is in use, in Ruby 3.`minor_version`.
pacer::HeapSize measure_heap(int minor_version);

// Tells the pacer how near Ruby is to collecting by itself. It had made `earlier_objects` at the
// last collection.
void report_own_progress(int64_t earlier_objects);

// Finishes what Ruby has begun, in one pause. False if the program has disabled the collector.
bool finish_collection();

// False only if no object has a finalizer in Ruby. It looks at every object.
bool may_have_finalizers();

// Helps an incremental major along, if one is under way. False if it still is after that time. With
// no time given, it is left for the caller to finish in one pause.
bool mark_for(int64_t time_ns);

// Finishes an incremental major that Ruby began for malloc's sake, if that takes at most one part
// in `share` of the pause budget. Only new objects drive its steps, so a program that makes few,
// with large buffers, would fill its malloc limit once more before anything is freed.
void finish_short_major(int64_t share);

// Of the last collection.
bool was_caused_by_malloc();

// The growth at which Ruby has failed to collect for the bytes that it knows of. The second is 0
// unless the environment has raised one of Ruby's malloc limits.
int64_t default_limit_bytes();
int64_t tuned_limit_bytes();

// Ruby makes it a major if one of its own is due. False if that would pass the pause budget, and
// has been left to go on incrementally.
bool collect_minor();

void compact();

}  // namespace gcpace::runtimes::cruby
