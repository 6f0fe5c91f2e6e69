// What the adapter asks of Ruby's collector. Each needs the GVL, in a postponed job.
//
// Ruby discards an exception that leaves such a job. If the job called GC.start, that could be
// another thread's Timeout or Thread#kill, so collections go through C functions alone.
#pragma once

#include <cstdint>

#include "pacer/runtime.h"

namespace gcpace::runtimes::cruby {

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

// The growth at which Ruby has failed to collect for the bytes that it knows of. The second is 0
// unless the environment has raised one of Ruby's malloc limits.
int64_t default_limit_bytes();
int64_t tuned_limit_bytes();
// At start-up, before the program can change its environment.
void read_tuning();

// Once, at start-up.
void prepare_minors();
// Ruby makes it a major if one of its own is due. False if that would pass the pause budget, and
// has been left to go on incrementally.
bool collect_minor();

// After a major. Ruby frees only a third of its empty pages at each collection, so minors follow
// while they free some, within what is left of the pause budget. False if finalizers hold much.
bool shrink_heap(const pacer::Order& order);

// A plain major if the collector cannot compact. Returns the objects that were moved. Outside a
// job, `thrown` gets the state of any exception, which the caller is to pass on.
int64_t compact(int* thrown = nullptr);

}  // namespace gcpace::runtimes::cruby
