// The memory through which processes report to the `gcpace run` above them. Both ends come from
// one build, so the layout is private: a mismatch in size or key only means that nothing is heard.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "counters/figures.h"

namespace gcpace::counters {

struct SessionPage {
  static constexpr int64_t kMaxChildren = 255;

  int64_t key;  // Random. Segment ids are reused, and a daemon can outlive its `gcpace run`.
  std::atomic<int64_t> children_seen;  // Can exceed kMaxChildren; later ones go unreported.
  Figures started;
  std::array<Figures, kMaxChildren> children;  // Only those that have a runtime.
};

}  // namespace gcpace::counters
