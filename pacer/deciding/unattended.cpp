#include "pacer/deciding/unattended.h"

#include <atomic>
#include <utility>

#include "counters/thread_counter.h"
#include "counters/totals.h"
#include "pacer/allocator/free_lists.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/publishing/evidence.h"
#include "pacer/publishing/publish.h"
#include "pacer/sensors/resident_memory.h"
#include "pacer/state/controller.h"
#include "pacer/state/longest_pause.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"
#include "platform/clock.h"

namespace gcpace::pacer {
namespace {

// The account is read this often, and whenever this much has been freed.
constexpr int64_t kPeriodNs = 10 * kMillisecondNs;
constexpr int64_t kFallBytes = 4 * kMiB;

// Light work might not fill a batch for minutes. While free memory waits, batches therefore start
// from this size after each reading, and double as they fill. That costs a busy thread a dozen more
// flushes.
constexpr int64_t kShortestBatchBytes = 64;

constinit std::atomic<int64_t> g_read_ns{0};
constinit std::atomic<int64_t> g_read_live_bytes{0};
constinit std::atomic<bool> g_is_waiting{false};
constinit std::atomic<bool> g_is_due{false};
constinit Guarded<int64_t> g_first_ns;

struct ThisThread {
  int64_t read_ns = 0;
  int64_t batch_bytes = 0;
};
[[gnu::tls_model("initial-exec")]] constinit thread_local ThisThread t_self;

void reset_in_child(const Held& /*held*/) {
  g_read_ns = 0;
  g_is_due = false;
}
GCPACE_ON_FORK(kInChild, reset_in_child);

// The CPU clock needs a system call, so elapsed time stands in for it.
Observation observe_without_calls(const Held& held) {
  Observation now;
  now.now_ns = platform::coarse_ns();
  int64_t& first_ns = g_first_ns.with(held);
  if (first_ns == 0) first_ns = now.now_ns;
  now.process_cpu_ns = now.now_ns - first_ns;
  return now;
}

void read_account(const Held& held) {
  const Observation now = observe_without_calls(held);
  g_read_ns = now.now_ns;
  g_read_live_bytes = counters::totals().live_bytes();
  Controller& control = edit_controller(held);
  control.follow_memory(count_resident_memory(), now);
  note_reading(held, now);
  const bool may = !is_count_only(held);
  g_is_waiting = may && control.spare_bytes() > 0;
  g_is_due = may && control.should_give_back(now, {});
}

void shorten_next_batch() {
  const int64_t read_ns = g_read_ns.load(std::memory_order_relaxed);
  if (std::exchange(t_self.read_ns, read_ns) != read_ns) t_self.batch_bytes = kShortestBatchBytes;
  counters::shorten_batch_of_allocations(t_self.batch_bytes);
}

// The most that a step may release, unless walking the heap would take too long.
std::optional<int64_t> claim_step() {
  const TriedLock lock;
  if (!lock || !g_is_due.exchange(false) || is_count_only(*lock)) return {};
  g_read_ns = policy::kNeverBytes;  // No other thread reads the account meanwhile.
  g_read_live_bytes = -policy::kNeverBytes;
  if (is_giving_back()) return bytes_per_step(*lock);
  const int64_t free_bytes = controller(*lock).account().free_bytes();
  if (may_walk_free_lists(*lock, free_bytes)) {
    begin_giving_back(free_bytes);
    return bytes_per_step(*lock);
  }
  edit_controller(*lock).keep_free_pages();
  read_account(*lock);
  return {};
}

void give_back() {
  const std::optional<int64_t> most_bytes = claim_step();
  if (!most_bytes) return;
  const int64_t start_ns = platform::coarse_ns();
  const bool is_last = release_step(*most_bytes);
  const int64_t took_ns = platform::coarse_ns() - start_ns;
  note_pause(took_ns);
  const Locked held;
  const policy::ResidentReading reading = count_resident_memory();
  const Observation now = observe_without_calls(held);
  Controller& control = edit_controller(held);
  if (is_last) {
    note_give_back(held, now, control.gave_back(reading, now, most_stuck_bytes(reading), took_ns));
  } else {
    control.gave_back_part(reading, took_ns);
  }
  read_account(held);
  g_is_due = false;  // The next step waits for the next reading.
  publish_costs(held);
}

}  // namespace

void watch_free_memory() {
  if (has_listener() || !has_resident_readings()) return;
  const int64_t fall_bytes =
      g_read_live_bytes.load(std::memory_order_relaxed) - counters::totals().live_bytes();
  if (fall_bytes >= kFallBytes ||
      platform::coarse_ns() - g_read_ns.load(std::memory_order_relaxed) >= kPeriodNs) {
    if (const TriedLock lock; lock) read_account(*lock);
  }
  if (g_is_waiting.load(std::memory_order_relaxed)) shorten_next_batch();
}

void serve_give_back() {
  t_self.batch_bytes = std::min(2 * t_self.batch_bytes, counters::kMaxBatchBytes);
  if (is_in_hook() || holds_lock()) return;  // A signal handler or a callback has allocated.
  if (g_is_due.load(std::memory_order_relaxed) && !has_listener()) give_back();
  release_own_heap_if_due();
}

}  // namespace gcpace::pacer
