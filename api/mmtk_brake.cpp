#include "api/mmtk_brake.h"

#include <algorithm>
#include <atomic>

#include "pacer/base/fork_handlers.h"
#include "pacer/runtime.h"
#include "platform/errno_guard.h"
#include "platform/sync.h"
#include "platform/units.h"

namespace gcpace::api {
namespace {

// Growth during a collection that counts as being ahead. MMTk's workers allocate some of it.
// Lowering it slows programs that do not need it.
constexpr int64_t kAheadBytes = 8 * kMiB;

// Raising this can delay the stop of the world by as much.
constexpr int64_t kNapNs = 2 * kMillisecondNs;

// For each thread and collection, and never more than half the pause budget. The bound also ends
// the naps if the thread that asked never comes back.
constexpr int64_t kMostNapsNs = 50 * kMillisecondNs;

constinit std::atomic<uint64_t> g_collection{0};  // Odd while the brake is armed.
constinit std::atomic<int64_t> g_ahead_above_bytes{0};
constinit std::atomic<int64_t> g_most_naps_ns{0};

struct Naps {
  uint64_t collection = 0;
  int64_t left_ns = 0;
};
[[gnu::tls_model("initial-exec")]] constinit thread_local Naps t_naps;

void reset_in_child(const pacer::Held& /*held*/) { release_brake(); }
GCPACE_ON_FORK(kInChild, reset_in_child);

bool is_ahead() { return pacer::live_bytes() > g_ahead_above_bytes; }

[[gnu::noinline, gnu::cold]] void nap_if_ahead(uint64_t collection) {
  if (t_naps.collection != collection) t_naps = {collection, g_most_naps_ns};
  if (t_naps.left_ns < kNapNs || !is_ahead()) return;
  const platform::ErrnoGuard keep_errno;
  t_naps.left_ns -= kNapNs;
  platform::sleep_ns(kNapNs);
}

}  // namespace

void arm_brake() {
  const int64_t budget_ns = pacer::max_pause_ns();
  g_most_naps_ns = budget_ns > 0 ? std::min(budget_ns / 2, kMostNapsNs) : kMostNapsNs;
  g_ahead_above_bytes = pacer::live_bytes() + kAheadBytes;
  t_naps = {++g_collection, 0};
}

bool hold_for_late_frees() {
  if (!is_ahead()) return false;
  g_ahead_above_bytes = INT64_MIN;
  return true;
}

void release_brake() { g_collection += g_collection % 2; }

void brake_if_ahead() {
  const uint64_t collection = g_collection.load(std::memory_order_acquire);
  if (collection % 2 != 0) nap_if_ahead(collection);
}

}  // namespace gcpace::api
