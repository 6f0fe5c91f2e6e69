// What the adapter asks of Ruby's collector. Each needs the GVL, in a postponed job.
//
// Ruby discards an exception that leaves such a job. If the job called GC.start, that could be
// another thread's Timeout or Thread#kill, so collections go through C functions alone.
#pragma once

#include <cstdint>

namespace gcpace::runtimes::cruby {

// With heap_bytes(), this gives 50 ns an object.
inline constexpr double kMajorNsPerByte = 0.625;

int64_t heap_bytes();

// A guess, which is 0 unless Ruby is in the middle of an incremental major.
int64_t time_left_to_mark_ns();

// For pacer::RuntimeTraits. 0 unless the environment has raised one of Ruby's malloc limits.
int64_t tuned_limit_bytes();

// Ruby makes it a major if one of its own is due.
void collect_minor();

void compact();

}  // namespace gcpace::runtimes::cruby
