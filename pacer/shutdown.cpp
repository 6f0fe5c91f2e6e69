#include "pacer/shutdown.h"

#include <atomic>

#include "counters/site_sampler.h"
#include "pacer/deciding/review.h"
#include "pacer/publishing/evidence.h"
#include "pacer/publishing/shutdown_snapshot.h"
#include "pacer/sensors/observation.h"
#include "pacer/sensors/own_peak.h"
#include "platform/process.h"
#include "platform/sandbox/silence.h"

namespace gcpace::pacer {
namespace {

constinit std::atomic<bool> g_wanted{false};

}  // namespace

void want_shutdown_snapshot() { g_wanted = true; }

void note_shutdown(Teardown teardown) {
  if (!g_wanted || platform::is_silent() || shutdown_snapshot(Locked()).is_taken) return;
  counters::record_sites_in(nullptr);
  read_account();
  const std::optional<platform::Resident> resident = platform::read_statm("/proc/self/statm");
  const int64_t peak_bytes = platform::read_peak_bytes("/proc/self/status");
  refresh_own_peak();
  const Locked held;
  close_history(held, observe(held), {resident, peak_bytes, teardown == Teardown::kMayHaveBegun});
  take_shutdown_snapshot(held);
}

}  // namespace gcpace::pacer
