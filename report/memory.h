// Where a process's memory was at its peak and at its end, what is growing, and what a full
// collection has seen alive. docs/diagnosis.md has the rules.
#pragma once

#include "platform/units.h"
#include "report/course.h"

namespace gcpace::report {

using counters::Parts;

// Less than this is what a runtime and its libraries take anyway.
inline constexpr int64_t kNotableBytes = 48 * kMiB;

enum class Trend : uint8_t { kLevel, kSlowing, kNew, kSteady };

// Of one column, at the end.
struct Standing {
  int64_t bytes = 0;
  Trend trend = Trend::kLevel;
  int64_t window_ns = 0;  // For which that has held.
  int64_t growth_per_s = 0;
  bool is_quiet = false;        // The program did next to no work in that window.
  int64_t alive_bytes = 0;      // Found by the last full collection, and still there.
  bool is_kept = false;         // That collection speaks for it as it is now,
  bool is_growth_kept = false;  // or found that what grows in this way stays alive.
};

struct Memory {
  Parts start;
  Parts peak;
  Parts end;
  // At the end, or just before it if the program let go of most of its memory as it finished.
  std::array<Standing, kObjects + 1> now;
  int64_t swing_bytes;  // What garbage takes between two collections, and leaves free after each.
  std::optional<int64_t> examined_ago_ns;
};

Memory memory_of(const counters::Figures& figures);
// A program frees its data as its main function returns, and a runtime frees the rest.
const Moment& last_working_moment(std::span<const Moment> points, bool is_unannounced);

}  // namespace gcpace::report
