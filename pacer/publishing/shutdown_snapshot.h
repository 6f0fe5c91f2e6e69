// Memory as it was when the program ended, before the runtime freed what it held. The verdict and
// the sites describe that moment. Any thread, at a safe point.
#pragma once

#include <cstdint>

#include "counters/costs.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

// Somebody will read the figures, so a snapshot is worth its cost.
void want_shutdown_snapshot();

// The program has ended. Only the first call counts.
void note_shutdown();

struct ShutdownSnapshot {
  int64_t live_bytes = 0;
  int64_t resident_bytes = 0;  // 0 until it has been taken.
  double gc_window_percent = 0;
  counters::Costs costs{};
};
const ShutdownSnapshot& shutdown_snapshot(const Held& held);

}  // namespace gcpace::pacer
