#include "pacer/sensors/own_peak.h"

#include <atomic>

#include "counters/totals.h"
#include "pacer/base/fork_handlers.h"
#include "platform/errno_guard.h"

namespace gcpace::pacer {
namespace {

struct Peak {
  std::atomic<int64_t> inherited_bytes{0};
  std::atomic<int64_t> seen_bytes{0};
  std::atomic<int64_t> faulted_at_refresh_bytes{0};
};
constinit Peak g_peak;

// A fork starts the kernel's figure afresh.
void reset_in_child(const Held& /*held*/) { g_peak.inherited_bytes = 0; }
GCPACE_IN_CHILD(reset_in_child);

bool is_inherited(const platform::ResourceUsage& usage) {
  return usage.peak_rss_bytes <= g_peak.inherited_bytes;
}

}  // namespace

void note_inherited_peak() { g_peak.inherited_bytes = platform::resource_usage().peak_rss_bytes; }

platform::ResourceUsage own_resource_usage() {
  platform::ResourceUsage usage = platform::resource_usage();
  if (is_inherited(usage)) usage.peak_rss_bytes = g_peak.seen_bytes;
  return usage;
}

void note_resident_bytes(int64_t bytes) { counters::raise_to(g_peak.seen_bytes, bytes); }

void refresh_own_peak() {
  const platform::ResourceUsage usage = platform::resource_usage();
  if (!is_inherited(usage) ||
      g_peak.faulted_at_refresh_bytes.exchange(usage.faulted_bytes) == usage.faulted_bytes) {
    return;
  }
  const platform::ErrnoGuard keep_errno;
  note_resident_bytes(platform::read_peak_bytes("/proc/self/status"));
  // Without /proc, the kernel's figure is all there is.
  if (g_peak.seen_bytes == 0) g_peak.inherited_bytes = 0;
}

}  // namespace gcpace::pacer
