#include "pacer/deciding/review.h"

#include <atomic>

#include "counters/totals.h"
#include "pacer/allocator/free_lists.h"
#include "pacer/allocator/kept_pages.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/deciding/decision.h"
#include "pacer/publishing/evidence.h"
#include "pacer/sensors/fault_cost.h"
#include "pacer/sensors/memory_use.h"
#include "pacer/sensors/observation.h"
#include "pacer/sensors/other_memory.h"
#include "pacer/sensors/resident_memory.h"
#include "pacer/state/controller.h"
#include "pacer/state/longest_pause.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"
#include "platform/clock.h"
#include "platform/libraries/allocator_control.h"
#include "platform/sync.h"

namespace gcpace::pacer {
namespace {

// The least time between two reviews by the program's threads, and the wait after any, in multiples
// of the time that it took. Raising them lets other memory grow unseen for longer.
constexpr int64_t kPeriodNs = 10 * kMillisecondNs;
constexpr int64_t kWaitFactor = 100;

// How long a collection waits for another thread's review.
constexpr int64_t kPatienceNs = 10 * kMillisecondNs;
constexpr int64_t kPatienceAtAnyCostNs = kSecondNs;

// A hook prompts a review after this much traffic. Lowering it interrupts the runtime more often.
constexpr int64_t kPromptBytes = 4 * kMiB;
// The same before the first full reading. Growth up to that reading is never counted.
constexpr int64_t kFirstPromptBytes = kMiB;
// After a fall of this much it does not wait, since the program may call the allocator no more.
constexpr int64_t kGreatFallBytes = 32 * kMiB;

constinit platform::RecursiveLock g_lock;  // Keeps readings in order, and apart from giving back.
constinit std::atomic<int64_t> g_read_ns{0};
constinit std::atomic<int64_t> g_wait_ns{0};
constinit std::atomic<int64_t> g_prompted_bytes{0};
constinit std::atomic<int64_t> g_read_live_bytes{0};
constinit std::atomic<int64_t> g_bypassed_bytes{0};
constinit std::atomic<bool> g_has_bypass_hint{false};

void reset_in_child(const Held& /*held*/) { g_lock.forget_other_threads(); }
GCPACE_ON_FORK(kInChild, reset_in_child);

bool is_wanted() {
  const Locked held;
  return has_resident_readings() && has_listener() && !is_count_only(held);
}

// With g_lock held.
void take_reading(std::optional<int64_t> own_bytes) {
  const int64_t start_ns = platform::monotonic_ns();
  const policy::ResidentReading reading = measure_resident_memory();
  const int64_t end_ns = platform::monotonic_ns();
  // One that was slow may only have been off its core.
  g_wait_ns = std::min((end_ns - start_ns) * kWaitFactor, 2 * g_wait_ns + kMillisecondNs);
  g_read_ns = end_ns;
  g_read_live_bytes = counters::totals().live_bytes();
  const Locked held;
  edit_controller(held).follow_memory(reading, observe(held));
  if (follow_other_memory(held, own_bytes) && has_runtime()) paced_runtime()->ask_own_memory();
  note_reading(held, observe(held));
}

// Takes a step, or all of them if `at_any_cost`. Empty if even the walk would take too long, and
// otherwise true after the last.
std::optional<bool> release(int64_t free_bytes, bool at_any_cost) {
  stop_keeping_pages();
  if (at_any_cost || !is_giving_back()) {
    if (!at_any_cost && !may_walk_free_lists(Locked(), free_bytes)) return {};
    begin_giving_back(free_bytes);
  }
  const int64_t most_bytes = at_any_cost ? platform::kAllBytes : bytes_per_step(Locked());
  const int64_t start_cpu_ns = platform::thread_cpu_ns();
  const bool is_last = release_step(most_bytes);
  note_pause(platform::thread_cpu_ns() - start_cpu_ns);
  return is_last;
}

// With g_lock held, and a fresh reading.
void give_back(bool at_any_cost) {
  const int64_t start_cpu_ns = platform::thread_cpu_ns();
  const int64_t free_bytes = controller(Locked()).account().free_bytes();
  const std::optional<bool> is_last = release(free_bytes, at_any_cost);
  if (!is_last) return edit_controller(Locked()).keep_free_pages();
  const int64_t cpu_ns = platform::thread_cpu_ns() - start_cpu_ns;
  const policy::ResidentReading reading = measure_resident_memory();
  g_read_ns = platform::monotonic_ns();
  const Locked held;
  const Observation now = observe(held);
  Controller& control = edit_controller(held);
  if (*is_last) {
    note_give_back(held, now, control.gave_back(reading, now, most_stuck_bytes(reading), cpu_ns));
  } else {
    control.gave_back_part(reading, cpu_ns);
    note_reading(held, now);
  }
}

bool is_give_back_due() {
  const Locked held;
  const Observation now = observe(held);
  return may_request(held, now) && controller(held).should_give_back(now, last_memory_use(held));
}

}  // namespace

int64_t review_memory_if_due() {
  const int64_t wait_ns = std::max(g_wait_ns.load(), on_helper_thread() ? 0 : kPeriodNs);
  if (platform::monotonic_ns() - g_read_ns < wait_ns || !is_wanted()) return 0;
  if (!g_lock.try_lock_outermost()) return 0;
  const int64_t before_bytes = other_memory_bytes();
  take_reading({});
  const int64_t grown_bytes = other_memory_bytes() - before_bytes;
  if (is_give_back_due()) {
    measure_fault_cost_if_due();
    give_back(false);
  }
  g_lock.unlock();
  if (grown_bytes > 0) {
    const Locked held;
    decide(held, observe(held));
  }
  return grown_bytes;
}

void read_account(std::optional<int64_t> own_bytes) {
  if (!is_wanted() || !g_lock.lock_within(kPatienceNs)) return;
  take_reading(own_bytes);
  g_lock.unlock();
}

void give_back_now(bool at_any_cost) {
  if (!g_lock.lock_within(at_any_cost ? kPatienceAtAnyCostNs : kPatienceNs)) return;
  if (is_wanted()) {
    take_reading({});
    give_back(at_any_cost);
  } else if (!platform::is_silent()) {
    // With no account, nothing would prompt a further step.
    const counters::Totals& totals = counters::totals();
    const int64_t free_bytes = totals.peak_live_bytes() - totals.live_bytes();
    while (!release(free_bytes, at_any_cost).value_or(true) && on_helper_thread()) {
      platform::sleep_ns(kPeriodNs);
    }
  }
  g_lock.unlock();
}

void note_bypassed(int64_t bytes) {
  g_bypassed_bytes += bytes;
  g_has_bypass_hint = true;
}

bool take_bypass_hint() { return g_has_bypass_hint && g_has_bypass_hint.exchange(false); }

bool should_prompt_review() {
  if (g_read_live_bytes - counters::totals().live_bytes() >= kGreatFallBytes) g_read_ns = 0;
  const int64_t traffic_bytes =
      counters::totals().allocated_bytes() + counters::totals().freed_bytes() + g_bypassed_bytes;
  const int64_t prompt_bytes = is_large_enough_to_read() ? kPromptBytes : kFirstPromptBytes;
  const bool has_reason =
      is_giving_back() ||
      traffic_bytes - g_prompted_bytes.load(std::memory_order_relaxed) >= prompt_bytes;
  if (!has_reason || platform::coarse_ns() - g_read_ns < std::max(g_wait_ns.load(), kPeriodNs)) {
    return false;
  }
  g_prompted_bytes.store(traffic_bytes, std::memory_order_relaxed);
  return true;
}

}  // namespace gcpace::pacer
