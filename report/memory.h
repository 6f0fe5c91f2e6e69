// Where a process's memory was at its peak and at its end, and what was still growing. Like all of
// this folder it reads only the figures that it is given, on any thread.
#pragma once

#include "counters/figures.h"
#include "platform/units.h"

namespace gcpace::report {

using counters::Parts;

// Less than this is what a runtime and its libraries take anyway.
inline constexpr int64_t kNotableBytes = 48 * kMiB;

struct Memory {
  Parts start;
  Parts peak;
  Parts end;
  // The end, or the moment before it if the program let go of most of its memory as it finished.
  Parts working;
  Parts growth_per_s;   // 0 for a part that was not growing.
  int64_t swing_bytes;  // What garbage takes between two collections, and leaves free after each.
};

Memory memory_of(const counters::Figures& figures);

}  // namespace gcpace::report
