#include "pacer/publishing/shutdown_snapshot.h"

#include "counters/site_sampler.h"
#include "counters/totals.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/publishing/costs.h"
#include "platform/process.h"

namespace gcpace::pacer {
namespace {

constinit Guarded<ShutdownSnapshot> g_snapshot;
constinit Guarded<bool> g_wanted;

void reset_in_child(const Held& held) { g_snapshot.with(held) = {}; }
GCPACE_ON_FORK(kInChild, reset_in_child);

}  // namespace

void want_shutdown_snapshot() {
  const Locked held;
  g_wanted.with(held) = true;
}

void note_shutdown() {
  if (const Locked held; !g_wanted.with(held) || g_snapshot.with(held).resident_bytes != 0) return;
  counters::record_sites_in(nullptr);
  const int64_t resident_bytes = platform::read_resident_bytes("/proc/self/statm").value_or(0);
  const Locked held;
  g_snapshot.with(held) = {std::max<int64_t>(counters::totals().live_bytes(), 0), resident_bytes,
                           gc_window_percent(held), current_costs(held)};
}

const ShutdownSnapshot& shutdown_snapshot(const Held& held) { return g_snapshot.with(held); }

}  // namespace gcpace::pacer
