#include "pacer/requests.h"

#include "pacer/acting/decision.h"
#include "pacer/base/patience.h"
#include "pacer/orders.h"

namespace gcpace::pacer {

gcpace_request pending_request() {
  const Order order = current_order();
  gcpace_request described{};
  described.size = sizeof described;
  if (!order) return described;
  described.kind = static_cast<int32_t>(order.kind);
  described.reason = static_cast<int32_t>(order.reason);
  described.compact = order.compacts ? 1 : 0;
  described.increase_bytes = order.increase_bytes;
  described.limit_bytes = order.limit_bytes;
  described.mark_bytes = order.mark_bytes;
  described.sweep_bytes = order.sweep_bytes;
  described.shrink = order.shrinks ? 1 : 0;
  return described;
}

void pause() {
  const Locked held;
  ++this_thread().suspensions;
  record(held, engine::Suspended{known(held).setup.suspensions + 1});
}

bool resume() {
  const Locked held;
  const int64_t depth = known(held).setup.suspensions;
  if (depth == 0) return false;
  this_thread().suspensions = std::max<int64_t>(this_thread().suspensions - 1, 0);
  record(held, engine::Suspended{depth - 1});
  if (depth == 1) decide(held);
  return true;
}

void quiet_point() { decide(Locked(), engine::OfferedQuietPoint{}); }

// exit() may come from a signal handler that interrupted the lock's holder.
bool stop_requesting() {
  const TriedLock lock(kPatienceNs);
  if (lock) record(*lock, engine::Stopped{});
  return static_cast<bool>(lock);
}

}  // namespace gcpace::pacer
