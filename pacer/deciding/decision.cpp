#include "pacer/deciding/decision.h"

#include <atomic>

#include "counters/totals.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/deciding/hold.h"
#include "pacer/deciding/suspension.h"
#include "pacer/publishing/publish.h"
#include "pacer/publishing/session.h"
#include "pacer/sensors/memory_use.h"
#include "pacer/sensors/observation.h"
#include "pacer/state/controller.h"
#include "pacer/state/open_collection.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"

namespace gcpace::pacer {
namespace {

// When growth has fallen this far below the next check, that is brought down after it. Lowering it
// asks the policy more often in a program whose memory rises and falls; raising it delays a
// request by as much.
constexpr int64_t kFarCheckBytes = 16 * kMiB;

constinit std::atomic<int64_t> g_next_check_bytes{0};

void reset_in_child(const Held& /*held*/) { g_next_check_bytes = 0; }
GCPACE_ON_FORK(kInChild, reset_in_child);

}  // namespace

bool may_request(const Held& held, const Observation& now) {
  doubt_collection_if_late(held, now.now_ns);
  const OpenCollection& open = open_collection(held);
  return has_listener() && has_started() && !is_count_only(held) && !is_suspended(held) &&
         (open.depth == 0 || open.overdue);
}

void decide(const Held& held, const Observation& now) {
  Controller& control = edit_controller(held);
  const bool tell = may_request(held, now) && control.decide(now, estimate_memory_use(held, now));
  // Hooks compare it with an increase that includes untouched bytes, and no other memory.
  int64_t next_bytes =
      control.next_check_bytes(now) + now.untouched_bytes - now.other_increase_bytes;
  // However slowly a thread grows, it is the one to nudge the runtime about that.
  if (!tell && control.request() && on_helper_thread()) {
    next_bytes = std::min(next_bytes, g_next_check_bytes.load(std::memory_order_relaxed));
  }
  g_next_check_bytes.store(next_bytes, std::memory_order_relaxed);
  announce(held, tell);
  Runtime* runtime = paced_runtime();
  const bool in_steps = open_collection(held).depth > 0 && control.served() &&
                        (control.served().brief || traits(held).has_slices);
  if (!tell && runtime != nullptr && (control.request() || in_steps)) runtime->nudge();
}

void announce(const Held& held, bool tell) {
  const Request& request = controller(held).request();
  set_pending_kind(held, request.kind);
  if (tell && request) {
    counters::Event event = event_at(held, counters::Event::Type::kRequest, request, observe(held));
    event.increase_bytes = request.increase_bytes;
    event.limit_bytes = request.limit_bytes;
    publish_event(held, event);
    publish_counts(held);
  }
  update_hold(held);
  Runtime* runtime = paced_runtime();
  if (tell && runtime != nullptr && runtime->wake()) serve_on_helper_soon();
}

bool is_check_due(int64_t slack_bytes) {
  return counters::totals().increase_bytes() - slack_bytes >
         g_next_check_bytes.load(std::memory_order_relaxed);
}

void bring_check_nearer() {
  const int64_t far_bytes = counters::totals().increase_bytes() + kFarCheckBytes;
  const int64_t next_bytes = g_next_check_bytes.load(std::memory_order_relaxed);
  if (next_bytes > far_bytes && next_bytes < policy::kNeverBytes) {
    g_next_check_bytes.store(far_bytes, std::memory_order_relaxed);
  }
}

}  // namespace gcpace::pacer
