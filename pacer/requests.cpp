#include "pacer/requests.h"

#include "counters/thread_counter.h"
#include "pacer/deciding/decision.h"
#include "pacer/deciding/review.h"
#include "pacer/deciding/suspension.h"
#include "pacer/publishing/evidence.h"
#include "pacer/publishing/session.h"
#include "pacer/sensors/fault_cost.h"
#include "pacer/sensors/observation.h"
#include "pacer/sensors/untouched_bytes.h"
#include "pacer/state/controller.h"
#include "pacer/state/notes.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"

namespace gcpace::pacer {
namespace {

// exit() may come from a signal handler that interrupted the lock's holder, so the wait is bounded.
// Raising it delays such an exit.
constexpr int64_t kExitPatienceNs = 100 * kMillisecondNs;

void withdraw(const Held& held) {
  edit_controller(held).withdraw();
  announce(held, false);
}

}  // namespace

gcpace_request pending_request() {
  const Locked held;
  const Request& request = controller(held).request();
  gcpace_request described{};
  described.size = sizeof described;
  if (!request) return described;
  described.kind = static_cast<int32_t>(request.kind);
  described.reason = static_cast<int32_t>(request.reason);
  described.compact = request.kind == Kind::kMajor && settings(held).auto_compact ? 1 : 0;
  described.increase_bytes = request.increase_bytes;
  described.limit_bytes = request.limit_bytes;
  if (request.kind == Kind::kSlice) {
    // The debt runs on until the slice begins.
    const policy::Knobs& knobs = controller(held).knobs();
    const auto owed =
        policy::Incremental::speeds(knobs.space_overhead_fraction, knobs.mark_sweep_ratio);
    const double bytes = policy::real(counters::totals().increase_bytes());
    described.mark_bytes = policy::clamp_bytes(owed.mark_per_byte * bytes, 0);
    described.sweep_bytes = policy::clamp_bytes(owed.sweep_per_byte * bytes, 0);
  }
  return described;
}

bool wants_brief_major() {
  const Locked held;
  return controller(held).request().brief;
}

int64_t max_pause_ns() {
  const Locked held;
  return controller(held).knobs().max_pause_ns;
}

bool may_hasten_own_collection() {
  const Locked held;
  const Controller& control = controller(held);
  return control.is_auto() && !is_count_only(held) && !is_suspended(held) &&
         control.windowed_overhead().value_or(0) < control.knobs().gc_cpu_target_fraction;
}

bool may_cut_major_short() {
  const Locked held;
  const Reason reason = controller(held).request().reason;
  return controller(held).is_auto() && !settings(held).auto_compact &&
         (reason == Reason::kLimit || reason == Reason::kOldLimit);
}

bool try_minor_first() {
  const Locked held;
  if (!may_cut_major_short()) return false;
  edit_controller(held).lessen_to_minor();
  announce(held, false);
  return true;
}

void decline_request() {
  const Locked held;
  const Observation now = observe(held);
  const Request& request = controller(held).request();
  if (request) publish_event(held, event_at(held, counters::Event::Type::kDecline, request, now));
  edit_controller(held).decline(now);
  announce(held, false);
}

void decline_major(std::string_view reason) {
  const Locked held;
  const Observation now = observe(held);
  const Request& request = controller(held).request();
  if (request.kind != Kind::kMajor) return;
  publish_event(held, event_at(held, counters::Event::Type::kDecline, request, now));
  write_note(held, counters::Topic::kRuntime)
      << traits(held).name
      << " declined major collections, which alone free old garbage: " << reason;
  publish_notes(held);
  announce(held, edit_controller(held).decline_major(now));
  decide(held, now);
}

void remind_runtime() {
  const Locked held;
  announce(held, static_cast<bool>(controller(held).request()));
}

void report_own_memory(int64_t bytes) {
  read_account(bytes);
  const Locked held;
  decide(held, observe(held));
}

void report_heap(int64_t bytes) {
  if (pending_kind() != Kind::kNone) measure_fault_cost_if_due();
  const Locked held;
  set_heap_bytes(held, bytes);
  if (!controller(held).request()) return;
  // What this thread has freed since the request must count.
  counters::flush_this_thread();
  follow_untouched_bytes(held);
  edit_controller(held).reconsider(observe(held));
  announce(held, false);
}

void report_own_progress(double minor, double major) {
  note_own_progress(Locked(), {minor, major});
}

void pause() {
  const Locked held;
  add_suspension(held);
  withdraw(held);
}

bool resume() {
  const Locked held;
  if (!is_suspended(held)) return false;
  remove_suspension(held);
  if (!is_suspended(held)) decide(held, observe(held));
  return true;
}

void quiet_point() {
  const Locked held;
  const Observation now = observe(held);
  if (may_request(held, now)) announce(held, edit_controller(held).ask_if_half_due(now));
}

bool stop_requesting() {
  const TriedLock lock(kExitPatienceNs);
  if (!lock) return false;
  count_only_from_now(*lock);
  withdraw(*lock);
  return true;
}

}  // namespace gcpace::pacer
