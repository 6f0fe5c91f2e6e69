#include "api/mmtk_brake.h"

#include "pacer/runtime.h"
#include "platform/errno_guard.h"
#include "platform/sync.h"
#include "platform/units.h"
#include "policy/scales.h"

namespace gcpace::api {
namespace {

// Raising this can delay the stop of the world by as much.
constexpr int64_t kNapNs = 2 * kMillisecondNs;

struct Naps {
  uint64_t collection = 0;
  int64_t left_ns = 0;
};
[[gnu::tls_model("initial-exec")]] constinit thread_local Naps t_naps;

}  // namespace

bool Brake::is_ahead() const { return pacer::live_bytes() > ahead_above_bytes_; }

[[gnu::cold]] void Brake::nap_if_ahead(uint64_t collection) const {
  if (t_naps.collection != collection) t_naps = {collection, most_naps_ns_};
  if (t_naps.left_ns < kNapNs || !is_ahead()) return;
  const platform::ErrnoGuard keep_errno;
  t_naps.left_ns -= kNapNs;
  platform::sleep_ns(kNapNs);
}

// Each thread naps for half of the pause budget at most, or half of the default one. That also ends
// the naps if the thread that asked never comes back.
void Brake::arm(int64_t max_pause_ns) {
  const int64_t default_ns = policy::Knobs{}.max_pause_ns;
  most_naps_ns_ = std::min(max_pause_ns > 0 ? max_pause_ns : default_ns, default_ns) / 2;
  // MMTk's workers allocate a little too.
  ahead_above_bytes_ = pacer::live_bytes() + policy::kWorthwhileBytes;
  t_naps = {++collection_, 0};
}

bool Brake::keep_for_late_frees() {
  if (!is_ahead()) return false;
  ahead_above_bytes_ = INT64_MIN;
  return true;
}

}  // namespace gcpace::api
