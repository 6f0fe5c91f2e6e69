#include "pacer/hold.h"

#include "counters/totals.h"
#include "pacer/helper_thread.h"
#include "pacer/pacer.h"
#include "pacer/state.h"
#include "platform/clock.h"

namespace gcpace::pacer {
namespace {

// All holding for one request ends this long after it was raised: a held thread may own something
// that the collector needs. It is longer where collections are known to be, and shorter where
// the pause budget is.
constexpr int64_t kShortestHoldNs = 250 * kMillisecondNs;
constexpr int64_t kLongestHoldNs = 2 * kSecondNs;

// The same for a thread that is this far past the point where the policy should have been asked.
constexpr int64_t kUndecidedBytes = 4 * kMiB;
constexpr int64_t kUndecidedHoldNs = 20 * kMillisecondNs;

constexpr int64_t kPollNs = kMillisecondNs / 4;

// Frees have stopped once none has come for this long. Threads that are not held may free for ever.
constexpr int64_t kFirstFreeNs = 10 * kMillisecondNs;
constexpr int64_t kNextFreeNs = 2 * kMillisecondNs;
constexpr int64_t kLongestFreeingNs = 200 * kMillisecondNs;

int64_t hold_ns(const Controller& controller) {
  const Request& request = controller.request() ? controller.request() : controller.served();
  const int64_t budget_ns = controller.knobs().max_pause_ns;
  if (request.brief) return budget_ns / 2;
  const int64_t needed_ns =
      std::clamp(2 * controller.last_major_cpu_ns(), kShortestHoldNs, kLongestHoldNs);
  if (budget_ns == 0 || request.reason == Reason::kMemoryLimit) return needed_ns;
  return std::min(needed_ns, std::max(budget_ns, controller.predicted_pause_ns(observe())));
}

}  // namespace

void update_hold() {
  State& state = g_state;
  const Controller& controller = state.controller;
  const bool under_way =
      controller.request() || (state.collection.depth > 0 && controller.served());
  if (!under_way) {
    state.hold_until_ns = 0;
  } else if (state.hold_until_ns == 0) {
    const bool at_once = state.traits.holds_threads == RuntimeTraits::Hold::kAtOnce;
    state.hold_after_bytes =
        counters::g_totals.allocated_bytes() + (at_once ? 0 : controller.knobs().limit_bytes / 4);
    state.hold_until_ns = platform::monotonic_ns() + hold_ns(controller);
  }
}

void release_held_threads() {
  const Locked locked(g_state.lock);
  if (g_state.hold_until_ns != 0) g_state.hold_until_ns = platform::monotonic_ns();
}

void hold_if_ahead(const void* caller) {
  State& state = g_state;
  if (!state.holds_threads.load(std::memory_order_relaxed)) return;
  Runtime* runtime = state.runtime.load();
  if (runtime == nullptr || !runtime->may_hold(caller) || on_helper_thread() ||
      !is_helper_running() || state.lock.held_by_this_thread()) {
    return;
  }
  // The thread that has the lock can be off its core for milliseconds, and then nobody decides.
  platform::wait_until(
      [] {
        on_growth();
        return counters::g_totals.increase_bytes() - kUndecidedBytes <= g_next_check_bytes;
      },
      kUndecidedHoldNs);
  const int64_t until_ns = state.hold_until_ns;
  if (until_ns == 0 || counters::g_totals.allocated_bytes() < state.hold_after_bytes) return;
  const int64_t start_ns = platform::monotonic_ns();
  while (state.hold_until_ns == until_ns && platform::monotonic_ns() < until_ns &&
         runtime->may_hold(caller)) {
    platform::sleep_ns(kPollNs);
  }
  note_pause(platform::monotonic_ns() - start_ns);
}

void await_late_frees() {
  const int64_t start_ns = platform::monotonic_ns();
  int64_t quiet_until_ns = start_ns + kFirstFreeNs;
  int64_t freed_bytes = counters::g_totals.freed_bytes();
  for (int64_t now_ns = start_ns; now_ns < std::min(quiet_until_ns, start_ns + kLongestFreeingNs);
       now_ns = platform::monotonic_ns()) {
    platform::sleep_ns(kPollNs);
    if (counters::g_totals.freed_bytes() - freed_bytes < kMiB) continue;
    freed_bytes = counters::g_totals.freed_bytes();
    quiet_until_ns = platform::monotonic_ns() + kNextFreeNs;
  }
}

}  // namespace gcpace::pacer
