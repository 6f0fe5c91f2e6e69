#include "pacer/shutdown.h"

#include "counters/site_sampler.h"
#include "pacer/acting/review.h"
#include "pacer/evidence/evidence.h"
#include "pacer/publishing/costs.h"
#include "pacer/sensors/own_peak.h"
#include "pacer/state/engine.h"
#include "platform/process.h"
#include "platform/sandbox/silence.h"

namespace gcpace::pacer {

void want_shutdown_snapshot() { want_last_reading(Locked()); }

void note_shutdown(Teardown teardown) {
  if (platform::is_silent() || !awaits_last_reading(Locked())) return;
  counters::record_sites_in(nullptr);
  read_account();
  const std::optional<platform::Resident> resident = platform::read_statm("/proc/self/statm");
  const int64_t peak_bytes = platform::read_peak_bytes("/proc/self/status");
  // That reading visits every page.
  const bool may_be_lazy = has_much_other_memory(Locked());
  const int64_t lazy_bytes = may_be_lazy ? platform::read_rollup("/proc/self/smaps_rollup")
                                               .value_or(platform::Rollup{})
                                               .lazily_freed_bytes
                                         : 0;
  refresh_own_peak();
  const Locked held;
  count(held);
  close_history(held, {resident, peak_bytes, lazy_bytes, teardown == Teardown::kMayHaveBegun},
                {gc_window_percent(held), current_costs(held)});
}

void expect_last_collection() { record(Locked(), engine::TornDown{}); }

void note_last_collection() {
  if (platform::is_silent() || !final_costs(Locked())) return;
  read_account();
  const std::optional<platform::Resident> resident = platform::read_statm("/proc/self/statm");
  const Locked held;
  count(held);
  if (resident) add_after_last_collection(held, *resident);
}

}  // namespace gcpace::pacer
