#include "pacer/orders.h"

#include "counters/thread_counter.h"
#include "counters/totals.h"
#include "pacer/acting/decision.h"
#include "pacer/acting/review.h"
#include "pacer/publishing/session.h"
#include "pacer/sensors/fault_cost.h"
#include "pacer/sensors/memory_use.h"
#include "pacer/state/notes.h"
#include "pacer/state/paced_runtime.h"

namespace gcpace::pacer {
namespace {

void decline(const Held& held, const engine::Declined& declined) {
  const Request request = current_engine(held).requester().request();
  if (!request) return;
  count(held);
  publish_event(held, event_at(held, counters::Event::Type::kDecline, request));
  tell(held, declined);
}

void decline_major(const Held& held, std::string_view reason) {
  write_note(held, counters::Topic::kRuntime)
      << traits(held).name
      << " declined major collections, which alone free old garbage: " << reason;
  publish_notes(held);
  decline(held, {.only_majors = true});
  decide(held);
}

}  // namespace

Kind pending_kind() { return standing().request_kind.load(std::memory_order_acquire); }

Order current_order() {
  const Locked held;
  return current_engine(held).order(counters::totals().increase_bytes());
}

Order take_order(const HeapState& state) {
  if (state.own_bytes) read_account(state.own_bytes);
  if (state.heap_bytes && pending_kind() != Kind::kNone) measure_fault_cost_if_due();
  const Locked held;
  if (state.own_bytes) decide(held);
  if (pending_kind() != Kind::kNone) {
    // What this thread has freed since the request must count.
    counters::flush_this_thread();
    count_touched_bytes(held);
  }
  record(held, engine::Described{state.heap_bytes, state.brief_major, state.progress,
                                 state.tries_minor_first, state.copies_nothing});
  if (!state.forbids_majors.empty() && pending_kind() == Kind::kMajor) {
    decline_major(held, state.forbids_majors);
  }
  return current_order();
}

void decline_order() { decline(Locked(), {}); }

int64_t announce_fork(const engine::WillFork& fork) {
  const Locked held;
  count(held);
  return tell(held, fork).sleep_ns;
}

void remind_runtime() {
  const Locked held;
  if (pending_kind() != Kind::kNone) wake_runtime(held);
}

}  // namespace gcpace::pacer
