#include "pacer/sensors/unseen_bytes.h"

#include <cstdlib>

#include "counters/totals.h"
#include "pacer/allocator/free_lists.h"
#include "pacer/sensors/host_threads.h"
#include "pacer/sensors/own_peak.h"
#include "platform/clock.h"
#include "platform/libraries/next_allocator.h"
#include "platform/process.h"
#include "policy/budget.h"
#include "policy/scales.h"

namespace gcpace::pacer {
namespace {

using policy::kNoiseBytes;

// Thread caches and unflushed batches make the two totals differ anyway: by this share, and by this
// much for each thread, whose cache holds up to 237 KiB and whose batch about as much again.
// Raising these leaves that much unseen garbage uncollected.
constexpr int64_t kNoiseShareOfLive = 64;
constexpr int64_t kNoisePerThreadBytes = 512 * kKiB;

// Each look that finds nothing doubles the growth that the next one waits for, up to this. Raising
// it finds the first unseen bytes later.
constexpr int64_t kLargestHintBytes = 64 * kMiB;

// The share of the time that looks may take while the difference moves. Lowering it lets more pile
// up between them.
constexpr double kDriftingShare = 0.05;

// All but the last two need the allocator's turn.
struct Reconciler {
  policy::Budget budget;
  int64_t asked_ns = 0;
  int64_t moved_ns = 0;
  int64_t moved_to_bytes = 0;
  int64_t hint_bytes = 0;
  platform::ResourceUsage usage_at_look{};
  int64_t counted_at_look_bytes = 0;
  std::atomic<bool> enabled{false};
  std::atomic<bool> drifting{false};

  bool affords_look(int64_t now_ns) {
    budget.earn(now_ns, drifting ? kDriftingShare : policy::kWatchingShare);
    return budget.affords();
  }
};
constinit Reconciler g_reconciler;

// What glibc's total would be if we saw everything. Under another allocator, all of it is unseen.
int64_t counted_glibc_bytes() {
  if (!platform::is_next_allocator_glibc()) return 0;
  const counters::Totals& totals = counters::totals();
  return totals.allocated_bytes() - totals.freed_bytes() +
         totals.live_blocks() * static_cast<int64_t>(platform::kChunkHeaderBytes);
}

// Other threads allocate meanwhile, so only what lies outside our two readings counts.
int64_t measure_difference() {
  const int64_t before = counted_glibc_bytes();
  const auto actual = count_glibc_bytes_in_use(before + counters::totals().unseen_bytes());
  const int64_t after = counted_glibc_bytes();
  if (!actual) return counters::totals().unseen_bytes();
  const int64_t difference =
      *actual - std::clamp(*actual, std::min(before, after), std::max(before, after));
  const bool noise = std::abs(difference) < kNoiseBytes + *actual / kNoiseShareOfLive +
                                                host_thread_count() * kNoisePerThreadBytes;
  return noise ? 0 : difference;
}

bool has_hint(const Reconciler& self) {
  const platform::ResourceUsage usage = own_resource_usage();
  // A huge page is one fault, but it shows in the peak. A fork starts the faults again.
  const int64_t touched = std::max(std::abs(usage.faulted_bytes - self.usage_at_look.faulted_bytes),
                                   usage.peak_rss_bytes - self.usage_at_look.peak_rss_bytes);
  const int64_t counted = std::abs(counted_glibc_bytes() - self.counted_at_look_bytes);
  return std::max(touched, counted) >= std::max(self.hint_bytes, kNoiseBytes);
}

int64_t look(Reconciler& self) {
  const int64_t start_ns = platform::monotonic_ns();
  const int64_t start_cpu_ns = platform::thread_cpu_ns();
  int64_t difference = measure_difference();
  // One large block on its way between glibc and a hook looks like drift, but not twice.
  const auto has_moved = [&] { return std::abs(difference - self.moved_to_bytes) >= kNoiseBytes; };
  if (has_moved() && !self.drifting) difference = measure_difference();
  const bool moving = has_moved();
  if (moving) {
    self.moved_ns = start_ns;
    self.moved_to_bytes = difference;
  }
  self.drifting = moving || (self.drifting && start_ns - self.moved_ns < policy::kRecentNs);

  const int64_t moved = difference - counters::totals().unseen_bytes();
  counters::set_unseen(difference);
  self.usage_at_look = own_resource_usage();
  self.counted_at_look_bytes = counted_glibc_bytes();
  self.hint_bytes = moving ? 0 : std::clamp(2 * self.hint_bytes, kNoiseBytes, kLargestHintBytes);
  // One that is forced, around a collection, is part of that collection's cost.
  self.budget.forgive_beyond(0);
  self.budget.spend(policy::real(platform::thread_cpu_ns() - start_cpu_ns));
  return moved;
}

}  // namespace

void enable_reconciliation() { g_reconciler.enabled = true; }

void disable_reconciliation() { g_reconciler.enabled = false; }

int64_t reconcile_if_worthwhile(int64_t least_gap_ns) {
  Reconciler& self = g_reconciler;
  if (!self.enabled) return 0;
  const AllocatorTurn turn;
  const int64_t now_ns = platform::monotonic_ns();
  if (!turn || now_ns - self.asked_ns < least_gap_ns) return 0;
  self.asked_ns = now_ns;
  // Reused memory faults no pages, so a process that is known to drift needs no hint.
  return self.affords_look(now_ns) && (self.drifting || has_hint(self)) ? look(self) : 0;
}

void reconcile_if_drifting() {
  Reconciler& self = g_reconciler;
  if (!self.drifting && counters::totals().unseen_bytes() == 0) return;
  // A look that the helper has begun would report the heap as it was before the collection.
  const AllocatorTurn turn(policy::kTickNs);
  if (turn && (self.affords_look(platform::monotonic_ns()) || self.drifting)) look(self);
}

void reconcile_at_exit() {
  if (!g_reconciler.enabled) return;
  const int64_t live_bytes = counters::totals().live_bytes();
  if (counters::totals().unseen_bytes() != 0 || live_bytes < -kNoiseBytes ||
      (live_bytes > policy::kTellingBytes &&
       live_bytes > platform::resource_usage().peak_rss_bytes)) {
    g_reconciler.drifting = true;
  }
  reconcile_if_drifting();
}

bool is_drifting() { return g_reconciler.drifting; }

}  // namespace gcpace::pacer
