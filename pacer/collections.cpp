#include "pacer/collections.h"

#include <pthread.h>

#include "counters/site_sampler.h"
#include "counters/thread_counter.h"
#include "pacer/allocator/kept_pages.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/deciding/decision.h"
#include "pacer/deciding/review.h"
#include "pacer/publishing/evidence.h"
#include "pacer/publishing/figures.h"
#include "pacer/publishing/publish.h"
#include "pacer/publishing/session.h"
#include "pacer/sensors/fault_cost.h"
#include "pacer/sensors/memory_use.h"
#include "pacer/sensors/memory_watch.h"
#include "pacer/sensors/observation.h"
#include "pacer/sensors/other_memory.h"
#include "pacer/sensors/unseen_bytes.h"
#include "pacer/sensors/untouched_bytes.h"
#include "pacer/state/controller.h"
#include "pacer/state/longest_pause.h"
#include "pacer/state/open_collection.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"
#include "platform/clock.h"
#include "platform/errno_guard.h"
#include "platform/sync.h"

namespace gcpace::pacer {
namespace {

// Without the helper thread, the runtime's own collections are the only chance to look around.
// Raising this finds unseen bytes later, and lowering it slows a runtime that collects very often.
constexpr int64_t kLookPeriodNs = 10 * kMillisecondNs;

// Frees have stopped once none has come for this long. Threads that are not held may free for ever.
// Raising these holds threads for longer after each collection.
constexpr int64_t kFirstFreeNs = 10 * kMillisecondNs;
constexpr int64_t kNextFreeNs = 2 * kMillisecondNs;
constexpr int64_t kLongestFreeingNs = 200 * kMillisecondNs;
constexpr int64_t kFreePollNs = kMillisecondNs / 4;

// When a collection last stood in for the heartbeat.
constinit Guarded<int64_t> g_looked_ns;

// What is to be done between a collection's last free and its end. It is part of the cost.
struct Aftercare {
  bool requested = false;
  bool compact = false;
  bool release = false;
  bool release_at_any_cost = false;
  bool read_memory = false;
  bool reconcile = false;
};

Aftercare plan_aftercare(const Held& held) {
  const Request& served = controller(held).served();
  const policy::Collection& collection = controller(held).last_collection();
  const int64_t began_ns = collection.before.now_ns;
  Aftercare care;
  care.requested = collection.requested;
  care.compact = collection.kind == Kind::kMajor && settings(held).auto_compact;
  care.release_at_any_cost = care.compact || (served && served.reason == Reason::kMemoryLimit);
  care.release = care.release_at_any_cost || (served && served.reason == Reason::kIdle &&
                                              controller(held).give_back().is_affordable(
                                                  controller(held).knobs(), collection.before));
  care.read_memory = last_memory_use(held).limit_bytes > 0 &&
                     (care.requested || care.release || is_reading_due(held, began_ns));
  int64_t& looked_ns = g_looked_ns.with(held);
  care.reconcile = !is_helper_running() && began_ns - looked_ns > kLookPeriodNs;
  if (care.reconcile) looked_ns = began_ns;
  return care;
}

// Returns the resident bytes that a compaction gave back.
int64_t give_aftercare(const Aftercare& care) {
  counters::flush_this_thread();
  if (care.requested) reconcile_if_drifting();
  if (care.reconcile) reconcile_if_worthwhile();
  const int64_t resident_bytes = care.compact ? read_resident_bytes() : 0;
  if (care.release) give_back_now(care.release_at_any_cost);
  if (care.requested) read_account();
  const int64_t released_bytes = care.compact ? resident_bytes - read_resident_bytes() : 0;
  if (care.read_memory) read_memory_use();
  rouse_helper();
  return released_bytes;
}

control::CollectionCost measure_cost(const Held& held, const Observation& now,
                                     const CollectionEnd& end) {
  const Observation& began = controller(held).last_collection().before;
  const OpenCollection& open = open_collection(held);
  const bool is_parallel = traits(held).collects_parallel;
  control::CollectionCost cost{.frees_late = end.frees_late || traits(held).frees_late,
                               .pause_ns = end.pause_ns,
                               .brief = end.brief,
                               .concurrent = is_parallel && !traits(held).stops_the_world,
                               .earlier_cpu_ns = end.earlier_cpu_ns};
  if (end.cpu_ns) {
    cost.cpu_ns = cost.wall_ns = *end.cpu_ns;
    return cost;
  }
  const bool one_thread = !is_parallel && open.thread == pthread_self();
  cost.cpu_ns = one_thread ? platform::thread_cpu_ns() - open.thread_cpu_ns
                           : now.process_cpu_ns - began.process_cpu_ns;
  cost.wall_ns = now.now_ns - began.now_ns;
  return cost;
}

void publish_collection(const Held& held, const Observation& now) {
  const policy::Collection& done = controller(held).last_collection();
  counters::Event event = event_at(held, counters::Event::Type::kCollection,
                                   {done.kind, controller(held).served().reason}, now);
  const policy::Plan next = controller(held).plan(now);
  const int64_t limit_bytes =
      next.limit_bytes != policy::kNeverBytes ? next.limit_bytes : next.old_limit_bytes;
  event.increase_bytes = done.before.increase_bytes;
  event.limit_bytes = limit_bytes == policy::kNeverBytes ? 0 : limit_bytes;
  event.live_before_bytes = done.before.live_bytes;
  event.gc_cpu_ns = done.gc_cpu_ns;
  publish_event(held, event);
}

void reset_growth(const Held& held, bool major) {
  counters::reset_increase(major);
  forget_untouched_bytes(held, major);
  forget_other_memory(held, major);
}

void begin(const Held& held, Kind kind) {
  if (!enter_collection(held)) return;
  counters::set_collecting(true);
  const Observation now = observe(held);
  note_collection_begin(held, now);
  edit_controller(held).begin(kind, now);
  reset_growth(held, kind == Kind::kMajor);
  announce(held, false);
  start_collection_clock(held);
}

bool begin_if_outermost(Kind kind) {
  const Locked held;
  // A runtime that answers a later request has left the overdue collection for good.
  if (open_collection(held).overdue && controller(held).request()) drop_collection(held);
  if (open_collection(held).depth > 0) return false;
  begin(held, kind);
  return true;
}

// Waits up to `patience_ns` to be the outermost collection.
void begin_within(Kind kind, int64_t patience_ns) {
  assert_outside_hook();
  const platform::ErrnoGuard keep_errno;
  counters::flush_this_thread();
  if (pending_kind() != Kind::kNone) {
    reconcile_if_drifting();
    measure_fault_cost_if_due();
    read_account();
    keep_pages();
  }
  if (platform::wait_until([kind] { return begin_if_outermost(kind); }, patience_ns)) return;
  begin(Locked(), kind);
}

// Returns whether the kept pages are still of use.
bool finish(const Held& held, const CollectionEnd& end, const Aftercare& care,
            int64_t released_bytes) {
  Controller& control = edit_controller(held);
  const Observation now = observe(held);
  if (open_collection(held).overdue) control.withdraw();
  const control::CollectionCost cost = measure_cost(held, now, end);
  control.end(now, estimate_memory_use(held, now), cost);
  note_collection_end(held, now, cost.frees_late);
  if (care.requested) note_pause(control.last_collection().pause_ns);
  if (care.compact) record_compaction(held, open_collection(held).moved_objects, released_bytes);
  counters::set_collecting(false);
  publish_collection(held, now);
  const bool keeps_pages = are_kept_pages_useful(held, now);
  decide(held, now);
  if (care.requested || care.compact) {
    publish(held);
  } else {
    publish_counts(held);
  }
  return keeps_pages;
}

}  // namespace

void begin_collection(Kind kind) { begin_within(kind, 0); }

void begin_own_collection(Kind kind) { begin_within(kind, kSecondNs); }

bool end_collection(const CollectionEnd& end) {
  assert_outside_hook();
  const platform::ErrnoGuard keep_errno;
  Aftercare care;
  {
    const Locked held;
    const int depth = open_collection(held).depth;
    if (depth > 1) leave_collection(held);
    if (depth != 1) return depth > 0;
    care = plan_aftercare(held);
  }
  const int64_t released_bytes = give_aftercare(care);
  {
    const Locked held;
    if (open_collection(held).depth == 0) return false;
    // Another thread's collection may have begun meanwhile. Its end is then the end of both.
    if (!leave_collection(held) || finish(held, end, care, released_bytes)) return true;
  }
  stop_keeping_pages();
  return true;
}

void add_collection_cpu(int64_t cpu_ns) { charge_collection(Locked(), cpu_ns); }

void report_compaction(int64_t moved_objects) { set_moved_objects(Locked(), moved_objects); }

bool report_major() {
  const Locked held;
  if (open_collection(held).depth == 0) return false;
  if (edit_controller(held).enlarge_to_major()) reset_growth(held, true);
  announce(held, false);
  return true;
}

void await_late_frees() {
  const int64_t start_ns = platform::monotonic_ns();
  int64_t quiet_until_ns = start_ns + kFirstFreeNs;
  int64_t freed_bytes = counters::totals().freed_bytes();
  for (int64_t now_ns = start_ns; now_ns < std::min(quiet_until_ns, start_ns + kLongestFreeingNs);
       now_ns = platform::monotonic_ns()) {
    platform::sleep_ns(kFreePollNs);
    if (counters::totals().freed_bytes() - freed_bytes < kMiB) continue;
    freed_bytes = counters::totals().freed_bytes();
    quiet_until_ns = platform::monotonic_ns() + kNextFreeNs;
  }
}

int64_t live_bytes() { return counters::totals().live_bytes() + other_memory_bytes(); }

int64_t measure_live_bytes() {
  read_account();
  return live_bytes();
}

int64_t last_major_cpu_ns() {
  const Locked held;
  return controller(held).last_major_cpu_ns();
}

}  // namespace gcpace::pacer
