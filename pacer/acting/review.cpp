#include "pacer/acting/review.h"

#include <atomic>
#include <utility>

#include "counters/thread_counter.h"
#include "counters/totals.h"
#include "pacer/acting/decision.h"
#include "pacer/acting/release.h"
#include "pacer/allocator/free_lists.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/sensors/fault_cost.h"
#include "pacer/sensors/memory_watch.h"
#include "pacer/sensors/resident_memory.h"
#include "pacer/state/paced_runtime.h"
#include "platform/clock.h"
#include "platform/sync.h"

namespace gcpace::pacer {
namespace {

using policy::kTickNs;

// With no runtime, light work must still bring a reading. While free memory waits, batches
// therefore start from this size after each, and double as they fill. That costs a busy thread a
// dozen more flushes.
constexpr int64_t kShortestBatchBytes = 64;

struct Reviews {
  policy::Budget budget;  // It needs the allocator's turn.

  // Of the last reading.
  std::atomic<int64_t> read_ns{0};
  std::atomic<int64_t> wait_ns{0};
  std::atomic<int64_t> live_bytes{0};

  std::atomic<int64_t> prompted_bytes{0};
  std::atomic<int64_t> bypassed_bytes{0};
  std::atomic<bool> has_bypass_hint{false};
  std::atomic<bool> owes_release{false};  // With no runtime.
};
constinit Reviews g_reviews;

bool is_wanted() {
  const Locked held;
  return has_resident_readings() && has_listener() && !is_count_only(held);
}

void note_read(int64_t now_ns) {
  g_reviews.read_ns = now_ns;
  g_reviews.live_bytes = counters::totals().live_bytes();
}

int64_t fallen_bytes() {
  return g_reviews.live_bytes.load(std::memory_order_relaxed) - counters::totals().live_bytes();
}

// True if pages are to be given back.
bool take_reading(const AllocatorTurn& /*turn*/, std::optional<int64_t> own_bytes) {
  Reviews& self = g_reviews;
  const platform::Stopwatch stopwatch;
  const policy::ResidentReading reading = measure_resident_memory();
  const int64_t cpu_ns = stopwatch.elapsed_ns();
  const int64_t end_ns = platform::monotonic_ns();
  self.budget.earn(end_ns, policy::kWatchingShare);
  self.budget.forgive_beyond(0);  // Readings around a collection are part of its cost.
  self.budget.spend(policy::real(cpu_ns));
  self.wait_ns = self.budget.wait_ns(policy::kWatchingShare);
  note_read(end_ns);
  return tell_reading(Locked(), reading, Calls::kAny, own_bytes);
}

// True if it has been read.
bool read_sharing_if_wanted() {
  const engine::Place place = standing().reads_sharing;
  if (place < (on_helper_thread() ? engine::Place::kOnHelper : engine::Place::kAnywhere))
    return false;
  const platform::Stopwatch stopwatch;
  const std::optional<int64_t> bytes = read_shared_bytes();
  record(Locked(), engine::ReadSharing{bytes, stopwatch.elapsed_ns()});
  return true;
}

void shorten_next_batch() {
  ThisThread& self = this_thread();
  const int64_t read_ns = g_reviews.read_ns.load(std::memory_order_relaxed);
  if (std::exchange(self.seen_reading_ns, read_ns) != read_ns)
    self.batch_bytes = kShortestBatchBytes;
  counters::shorten_batch_of_allocations(self.batch_bytes);
}

}  // namespace

int64_t review_memory_if_due() {
  const int64_t wait_ns = std::max(g_reviews.wait_ns.load(), on_helper_thread() ? 0 : kTickNs);
  if (platform::monotonic_ns() - g_reviews.read_ns < wait_ns || !is_wanted()) return 0;
  int64_t grown_bytes = 0;
  const int64_t heap_bytes = standing().heap_bytes;
  if (const AllocatorTurn turn; turn) {
    const int64_t before_bytes = standing().other_growth_bytes;
    const bool is_due = take_reading(turn, {});
    grown_bytes = standing().other_growth_bytes - before_bytes;
    if (is_due) {
      measure_fault_cost_if_due();
      release(turn, {}, Calls::kAny);
      note_read(platform::monotonic_ns());
    }
  }
  if (read_sharing_if_wanted() || grown_bytes > 0 || standing().heap_bytes > heap_bytes)
    decide(Locked());
  return grown_bytes;
}

void read_account(std::optional<int64_t> own_bytes) {
  if (!is_wanted()) return;
  if (const AllocatorTurn turn(kTickNs); turn) take_reading(turn, own_bytes);
}

void give_back_now(engine::Urgency urgency) {
  const AllocatorTurn turn(urgency == engine::Urgency::kAtAnyCost ? policy::kRecentNs : kTickNs);
  if (!turn) return;
  if (is_wanted()) {
    take_reading(turn, {});
    release(turn, {urgency}, Calls::kAny);
    note_read(platform::monotonic_ns());
  } else if (!platform::is_silent()) {
    // With no account, nothing would prompt a further step.
    const counters::Totals& totals = counters::totals();
    const int64_t free_bytes = totals.peak_live_bytes() - totals.live_bytes();
    while (!release(turn, {urgency, free_bytes}, Calls::kAny) && on_helper_thread()) {
      platform::sleep_ns(kTickNs);
    }
  }
}

void note_bypassed(int64_t bytes) {
  g_reviews.bypassed_bytes += bytes;
  g_reviews.has_bypass_hint = true;
}

void note_heap_growth(int64_t bytes) { g_reviews.bypassed_bytes += bytes; }

bool take_bypass_hint() {
  return g_reviews.has_bypass_hint && g_reviews.has_bypass_hint.exchange(false);
}

bool should_prompt_review() {
  Reviews& self = g_reviews;
  // After a great fall it does not wait, since the program may call the allocator no more.
  if (fallen_bytes() >= policy::kTellingBytes) self.read_ns = 0;
  const int64_t traffic_bytes =
      counters::totals().allocated_bytes() + counters::totals().freed_bytes() + self.bypassed_bytes;
  // Growth up to the first full reading is never counted.
  const int64_t prompt_bytes =
      is_large_enough_to_read() ? policy::kNoiseBytes : policy::kGrainBytes;
  const bool awaits_quiet = standing().awaits_quiet.load(std::memory_order_relaxed);
  if (awaits_quiet) counters::shorten_batch_of_allocations(kShortBatchBytes);
  const int64_t unread_ns = platform::coarse_ns() - self.read_ns;
  const bool has_reason =
      (awaits_quiet && unread_ns >= policy::kMomentNs) ||
      standing().is_releasing.load(std::memory_order_relaxed) ||
      traffic_bytes - self.prompted_bytes.load(std::memory_order_relaxed) >= prompt_bytes;
  if (!has_reason || unread_ns < std::max(self.wait_ns.load(), kTickNs)) {
    return false;
  }
  self.prompted_bytes.store(traffic_bytes, std::memory_order_relaxed);
  return true;
}

void watch_free_memory() {
  if (has_listener() || !has_resident_readings()) return;
  if (fallen_bytes() >= policy::kNoiseBytes ||
      platform::coarse_ns() - g_reviews.read_ns.load(std::memory_order_relaxed) >= kTickNs) {
    if (const TriedLock lock; lock) {
      if (const AllocatorTurn turn; turn) {
        note_read(platform::coarse_ns());
        g_reviews.owes_release =
            tell_reading(*lock, count_resident_memory(), Calls::kAllocatorsAlone);
      }
    }
  }
  if (standing().has_spare_memory.load(std::memory_order_relaxed)) shorten_next_batch();
}

void serve_give_back() {
  ThisThread& self = this_thread();
  self.batch_bytes = std::min(2 * self.batch_bytes, counters::kMaxBatchBytes);
  if (is_in_hook() || holds_lock()) return;  // A signal handler or a callback has allocated.
  if (g_reviews.owes_release.load(std::memory_order_relaxed) && !has_listener()) {
    const AllocatorTurn turn;
    if (turn && g_reviews.owes_release.exchange(false) && !is_count_only(Locked())) {
      release(turn, {}, Calls::kAllocatorsAlone);
      note_read(platform::coarse_ns());  // The next step waits for the next reading.
    }
  }
  release_own_heap_if_due();
}

}  // namespace gcpace::pacer
