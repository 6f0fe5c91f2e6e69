#include "pacer/deciding/hold.h"

#include <atomic>

#include "counters/totals.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/sensors/observation.h"
#include "pacer/state/controller.h"
#include "pacer/state/longest_pause.h"
#include "pacer/state/open_collection.h"
#include "pacer/state/paced_runtime.h"
#include "platform/clock.h"
#include "platform/sync.h"

namespace gcpace::pacer {
namespace {

// All holding for one request ends this long after it was raised: a held thread may own something
// that the collector needs. It is longer where collections are known to be, and shorter where
// the pause budget is. Raising these stalls such a thread for longer.
constexpr int64_t kShortestHoldNs = 250 * kMillisecondNs;
constexpr int64_t kLongestHoldNs = 2 * kSecondNs;

// Raising it keeps a held thread waiting for that long after the collection has ended.
constexpr int64_t kPollNs = kMillisecondNs / 4;

// Written with the lock held, and read without it.
constinit std::atomic<bool> g_holds_threads{false};
// Until this time, a thread is held once allocated bytes pass this mark. 0 while none is.
constinit std::atomic<int64_t> g_until_ns{0};
constinit std::atomic<int64_t> g_after_bytes{0};
// Which request those are for: the next can follow with no gap.
constinit Guarded<int64_t> g_request_number;

int64_t hold_ns(const Held& held) {
  const Controller& control = controller(held);
  const Request& request = control.request() ? control.request() : control.served();
  const int64_t budget_ns = control.knobs().max_pause_ns;
  if (request.brief) return budget_ns / 2;
  const int64_t needed_ns =
      std::clamp(2 * control.last_major_cpu_ns(), kShortestHoldNs, kLongestHoldNs);
  if (budget_ns == 0 || request.reason == Reason::kMemoryLimit) return needed_ns;
  return std::min(needed_ns, std::max(budget_ns, control.predicted_pause_ns(observe(held))));
}

int64_t added_bytes() {
  return counters::totals().allocated_bytes() + counters::totals().tagged_added_bytes();
}

}  // namespace

void reset_hold(const Held& held) {
  g_holds_threads = traits(held).holds_threads;
  g_until_ns = 0;
}

void update_hold(const Held& held) {
  if (!g_holds_threads.load(std::memory_order_relaxed)) return;
  const Controller& control = controller(held);
  const bool under_way = control.request() || (open_collection(held).depth > 0 && control.served());
  if (!under_way) {
    g_until_ns = 0;
  } else if (g_until_ns == 0 || g_request_number.with(held) != control.tally().requests) {
    g_request_number.with(held) = control.tally().requests;
    g_after_bytes = added_bytes() + control.knobs().limit_bytes / 4;
    g_until_ns = platform::monotonic_ns() + hold_ns(held);
  }
}

Runtime* runtime_that_holds(const void* caller) {
  if (!g_holds_threads.load(std::memory_order_relaxed)) return nullptr;
  Runtime* runtime = paced_runtime();
  const bool holds = runtime != nullptr && runtime->may_hold(caller) && !on_helper_thread() &&
                     is_helper_running() && !holds_lock();
  return holds ? runtime : nullptr;
}

void hold_if_ahead(Runtime& runtime, const void* caller) {
  GCPACE_ASSERT(!holds_lock(), "a held thread keeps no lock of ours");
  const int64_t until_ns = g_until_ns;
  if (until_ns == 0 || added_bytes() < g_after_bytes) return;
  const int64_t start_ns = platform::monotonic_ns();
  while (g_until_ns == until_ns && platform::monotonic_ns() < until_ns &&
         runtime.may_hold(caller)) {
    platform::sleep_ns(kPollNs);
  }
  note_pause(platform::monotonic_ns() - start_ns);
}

void release_held_threads() {
  const Locked held;
  if (g_until_ns != 0) g_until_ns = platform::monotonic_ns();
}

}  // namespace gcpace::pacer
