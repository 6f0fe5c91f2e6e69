#include "pacer/acting/hold.h"

#include "counters/totals.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/state/engine.h"
#include "pacer/state/notes.h"
#include "pacer/state/paced_runtime.h"
#include "platform/clock.h"
#include "platform/sync.h"

namespace gcpace::pacer {

Runtime* runtime_that_holds(const void* caller) {
  if (!standing().holds_threads.load(std::memory_order_relaxed)) return nullptr;
  Runtime* runtime = paced_runtime();
  const bool holds = runtime != nullptr && runtime->may_hold(caller) && !on_helper_thread() &&
                     is_helper_running() && !holds_lock();
  return holds ? runtime : nullptr;
}

void hold_if_ahead(Runtime& runtime, const void* caller) {
  GCPACE_ASSERT(!holds_lock(), "a held thread keeps no lock of ours");
  const int64_t until_ns = standing().hold_until_ns;
  const counters::Totals& totals = counters::totals();
  if (until_ns == 0 ||
      totals.allocated_bytes() + totals.tagged_added_bytes() < standing().hold_after_bytes) {
    return;
  }
  const int64_t start_ns = platform::monotonic_ns();
  while (standing().hold_until_ns == until_ns && platform::monotonic_ns() < until_ns &&
         runtime.may_hold(caller)) {
    platform::sleep_ns(policy::kShortestSleepNs);
  }
  note_pause(platform::monotonic_ns() - start_ns);
}

}  // namespace gcpace::pacer
