// The costs as they were when the program ended, before the runtime freed what it held.
#pragma once

#include "counters/costs.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

struct ShutdownSnapshot {
  bool is_taken = false;
  double gc_window_percent = 0;
  counters::Costs costs{};
};

// Once the history of memory has been closed.
void take_shutdown_snapshot(const Held& held);
const ShutdownSnapshot& shutdown_snapshot(const Held& held);

}  // namespace gcpace::pacer
