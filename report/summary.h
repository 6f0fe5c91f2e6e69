// The JSON summary. Both the shim and `gcpace run` write it; docs/summary.md is its definition.
// It reads only the figures that it is given, on any thread.
#pragma once

#include <span>

#include "counters/figures.h"
#include "platform/text.h"

namespace gcpace::report {

inline constexpr int64_t kSummaryVersion = 1;

// Enough for one process, however long and strange its texts.
inline constexpr size_t kSummaryBytesPerProcess = size_t{64} << 10;

struct Children {
  std::span<const counters::Figures> reported;
  int64_t unreported = 0;
};

void write_summary(TextWriter& out, const counters::Figures& started, const Children& children);

}  // namespace gcpace::report
