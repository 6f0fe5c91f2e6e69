// The memory through which processes report to the `gcpace run` above them. Both ends come from
// one build, so the layout is private: a mismatch in size or key only means that nothing is heard.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>

#include "counters/figures.h"

namespace gcpace::counters {

struct SessionPage {
  int64_t key;         // Random. Segment ids are reused, and a daemon can outlive its `gcpace run`.
  int diagnostics_id;  // The segment of the DiagnosticsPage, or -1.
  bool stops_before_main;  // For `gcpace doctor`: the started process reports, and ends.
  std::atomic<int64_t> children_seen;  // Can exceed the room for them; later ones go unreported.
  // Of the children below, in one place, so that a search touches one page.
  std::array<int32_t, 256> pids;
  // The started process, then those below it that have a runtime.
  std::array<Figures, 256> processes;

  [[nodiscard]] size_t process_count() const {
    return std::min(static_cast<size_t>(children_seen.load()), processes.size() - 1) + 1;
  }
};

}  // namespace gcpace::counters
