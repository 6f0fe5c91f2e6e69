#include "pacer/sensors/unseen_bytes.h"

#include <cstdlib>

#include "counters/totals.h"
#include "pacer/allocator/free_lists.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/sensors/host_threads.h"
#include "pacer/sensors/own_peak.h"
#include "platform/clock.h"
#include "platform/libraries/next_allocator.h"
#include "platform/process.h"
#include "platform/sync.h"

namespace gcpace::pacer {
namespace {

// Thread caches and unflushed batches make the two totals differ by this much anyway. Raising
// these leaves that much unseen garbage uncollected.
constexpr int64_t kNoiseBytes = 4 * kMiB;
constexpr int64_t kNoiseShareOfLive = 64;
// glibc's cache for one thread holds up to 237 KiB, and its batch about as much again.
constexpr int64_t kNoisePerThreadBytes = 512 * kKiB;

// A difference that has stayed put for this long is no longer followed closely. Raising it
// keeps an idle process awake for longer.
constexpr int64_t kStillNs = kSecondNs;

// Each look that finds nothing doubles the growth that the next one waits for, up to this. Raising
// it finds the first unseen bytes later.
constexpr int64_t kLargestHintBytes = 64 * kMiB;

// The wait after a look, in multiples of the time it took: 0.5% of the time, or 5% while drifting.
// Raising them saves that time, and lets more pile up between looks.
constexpr int64_t kWaitFactor = 200;
constexpr int64_t kDriftingWaitFactor = 20;

struct Reconciler {
  platform::RecursiveLock lock;  // Only ever tried.
  int64_t next_look_ns = 0;
  int64_t moved_ns = 0;
  int64_t moved_to_bytes = 0;
  int64_t hint_bytes = 0;
  platform::ResourceUsage usage_at_look{};
  int64_t counted_at_look_bytes = 0;
  std::atomic<bool> enabled{false};
  std::atomic<bool> drifting{false};
};

constinit Reconciler g_reconciler;

void reset_in_child(const Held& /*held*/) {
  g_reconciler.lock.forget_other_threads();
  g_reconciler.usage_at_look.faulted_bytes = 0;
}
GCPACE_ON_FORK(kInChild, reset_in_child);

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
  // A huge page is one fault, but it shows in the peak.
  const int64_t touched = std::max(usage.faulted_bytes - self.usage_at_look.faulted_bytes,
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
  self.drifting = moving || (self.drifting && start_ns - self.moved_ns < kStillNs);

  const int64_t moved = difference - counters::totals().unseen_bytes();
  counters::set_unseen(difference);
  self.usage_at_look = own_resource_usage();
  self.counted_at_look_bytes = counted_glibc_bytes();
  self.hint_bytes = moving ? 0 : std::clamp(2 * self.hint_bytes, kNoiseBytes, kLargestHintBytes);
  self.next_look_ns = start_ns + (platform::thread_cpu_ns() - start_cpu_ns) *
                                     (self.drifting ? kDriftingWaitFactor : kWaitFactor);
  return moved;
}

}  // namespace

void enable_reconciliation() { g_reconciler.enabled = true; }

void disable_reconciliation() { g_reconciler.enabled = false; }

int64_t reconcile_if_worthwhile() {
  Reconciler& self = g_reconciler;
  if (!self.enabled || !self.lock.try_lock_outermost()) return 0;
  // Reused memory faults no pages, so a process that is known to drift needs no hint.
  const bool worthwhile =
      platform::monotonic_ns() >= self.next_look_ns && (self.drifting || has_hint(self));
  const int64_t moved = worthwhile ? look(self) : 0;
  self.lock.unlock();
  return moved;
}

void reconcile_if_drifting() {
  Reconciler& self = g_reconciler;
  // A look that the helper has begun would report the heap as it was before the collection.
  const bool wanted = self.drifting || counters::totals().unseen_bytes() != 0;
  if (!wanted || !self.lock.lock_within(10 * kMillisecondNs)) return;
  if (self.drifting || platform::monotonic_ns() >= self.next_look_ns) look(self);
  self.lock.unlock();
}

void reconcile_at_exit() {
  if (!g_reconciler.enabled) return;
  const int64_t live_bytes = counters::totals().live_bytes();
  if (counters::totals().unseen_bytes() != 0 || live_bytes < -kNoiseBytes ||
      (live_bytes > 4 * kNoiseBytes && live_bytes > platform::resource_usage().peak_rss_bytes)) {
    g_reconciler.drifting = true;
  }
  reconcile_if_drifting();
}

bool is_drifting() { return g_reconciler.drifting; }

}  // namespace gcpace::pacer
