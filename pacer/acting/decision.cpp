#include "pacer/acting/decision.h"

#include "counters/totals.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/publishing/publish.h"
#include "pacer/publishing/session.h"
#include "pacer/sensors/memory_use.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"

namespace gcpace::pacer {
namespace {

// It is the program's code, so it runs outside the engine, and its answer is an event.
void consult_custom_policy(const Held& held) {
  const gcpace_policy custom = custom_policy(held);
  if (custom.due == nullptr || !known(held).may_request()) return;
  const gcpace_observation observed = custom_observation(known(held).now);
  const int kind = custom.due(&observed, custom.context);
  const bool is_known = kind >= GCPACE_NONE && kind <= GCPACE_SLICE;
  record(held, engine::Advised{is_known ? static_cast<Kind>(kind) : Kind::kMajor});
}

}  // namespace

void wake_runtime(const Held& held) {
  if (const Request& request = current_engine(held).requester().request()) {
    counters::Event event = event_at(held, counters::Event::Type::kRequest, request);
    event.increase_bytes = request.increase_bytes;
    event.limit_bytes = request.limit_bytes;
    publish_event(held, event);
    publish_counts(held);
  }
  Runtime* runtime = paced_runtime();
  if (runtime != nullptr && runtime->wake()) serve_on_helper_soon();
}

Actions tell(const Held& held, const engine::Event& event) {
  const Actions actions = record(held, event);
  if (actions.wakes) wake_runtime(held);
  if (Runtime* runtime = paced_runtime()) {
    if (actions.nudges) runtime->nudge();
    if (actions.asks_own_memory) runtime->ask_own_memory();
  }
  return actions;
}

Actions decide(const Held& held, const engine::Event& chance) {
  count_touched_bytes(held);
  return decide_as_counted(held, chance);
}

Actions decide_as_counted(const Held& held, const engine::Event& chance) {
  consult_custom_policy(held);
  return tell(held, chance);
}

gcpace_observation custom_observation(const Observation& now) {
  return {sizeof(gcpace_observation), now.now_ns,     now.process_cpu_ns,
          now.allocated_bytes,        now.live_bytes, now.increase_bytes,
          now.old_increase_bytes};
}

bool is_check_due(int64_t slack_bytes) {
  return counters::totals().increase_bytes() - slack_bytes >
         standing().next_check_bytes.load(std::memory_order_relaxed);
}

}  // namespace gcpace::pacer
