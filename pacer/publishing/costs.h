// What pacing has cost and saved so far. Any thread that holds the lock. It makes no system call.
#pragma once

#include "counters/costs.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

counters::Costs current_costs(const Held& held);
double gc_window_percent(const Held& held);

}  // namespace gcpace::pacer
