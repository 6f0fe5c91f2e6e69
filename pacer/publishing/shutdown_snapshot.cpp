#include "pacer/publishing/shutdown_snapshot.h"

#include "pacer/base/fork_handlers.h"
#include "pacer/publishing/costs.h"
#include "pacer/publishing/evidence.h"

namespace gcpace::pacer {
namespace {

constinit Guarded<ShutdownSnapshot> g_snapshot;

void reset_in_child(const Held& held) { g_snapshot.with(held) = {}; }
GCPACE_ON_FORK(kInChild, reset_in_child);

}  // namespace

void take_shutdown_snapshot(const Held& held) {
  counters::Costs costs = current_costs(held);
  if (costs.other_anonymous_bytes > 0) {
    const counters::Parts& end = memory_history(held).last().parts;
    costs.other_anonymous_bytes =
        std::max(costs.other_anonymous_bytes, end[counters::kManagedHeap] + end[counters::kOther]);
  }
  g_snapshot.with(held) = {true, gc_window_percent(held), costs};
}

const ShutdownSnapshot& shutdown_snapshot(const Held& held) { return g_snapshot.with(held); }

}  // namespace gcpace::pacer
