#include "pacer/collections.h"

#include "counters/site_sampler.h"
#include "counters/thread_counter.h"
#include "pacer/acting/decision.h"
#include "pacer/acting/review.h"
#include "pacer/allocator/free_lists.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/base/patience.h"
#include "pacer/evidence/evidence.h"
#include "pacer/publishing/publish.h"
#include "pacer/publishing/session.h"
#include "pacer/sensors/fault_cost.h"
#include "pacer/sensors/heap.h"
#include "pacer/sensors/memory_use.h"
#include "pacer/sensors/memory_watch.h"
#include "pacer/sensors/unseen_bytes.h"
#include "pacer/state/notes.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"
#include "platform/clock.h"
#include "platform/errno_guard.h"
#include "platform/sync.h"

namespace gcpace::pacer {
namespace {

// Frees that have begun have stopped once none has come for this long. Raising it keeps threads
// waiting for longer after each collection.
constexpr int64_t kNextFreeNs = 2 * kMillisecondNs;

// What is to be done between a collection's last free and its end. It is part of the cost.
struct Aftercare {
  bool requested = false;
  bool compact = false;
  engine::Urgency release{};
  bool read_memory = false;
};

Aftercare plan_aftercare(const Held& held) {
  const policy::Collection& collection = known(held).collections.last();
  Aftercare care{collection.requested,
                 collection.kind == Kind::kMajor && settings(held).auto_compact,
                 standing().release_at_end};
  care.read_memory =
      known(held).observer.last_memory_use().limit_bytes > 0 &&
      (care.requested || care.compact || is_reading_due(held, collection.before.now_ns));
  return care;
}

// Returns the resident bytes that a compaction gave back.
int64_t give_aftercare(const Aftercare& care) {
  counters::flush_this_thread();
  if (care.requested) reconcile_if_drifting();
  // Without the helper, the runtime's own collections are the only chance to look around.
  if (!is_helper_running()) reconcile_if_worthwhile(policy::kTickNs);
  const int64_t resident_bytes = care.compact ? read_resident_bytes() : 0;
  if (care.release != engine::Urgency::kNone) give_back_now(care.release);
  if (care.requested) read_account();
  const int64_t released_bytes = care.compact ? resident_bytes - read_resident_bytes() : 0;
  if (care.read_memory) read_memory_use();
  rouse_helper();
  return released_bytes;
}

void tell_custom_policy(const Held& held, decltype(gcpace_policy::on_end) callback,
                        const Observation& then) {
  if (callback == nullptr) return;
  const gcpace_observation observed = custom_observation(then);
  callback(static_cast<int>(known(held).collections.last().kind), &observed,
           custom_policy(held).context);
}

void begin(const Held& held, Kind kind) {
  if (!current_engine(held).is_between_collections()) {
    record(held, engine::Began{kind});
    return;
  }
  counters::set_collecting(true);
  count(held);
  read_heap(held);
  note_collection_begin(held);
  record(held, engine::Began{kind});
  tell_custom_policy(held, custom_policy(held).on_begin, known(held).collections.last().before);
  this_thread().collection = known(held).open.number;
  this_thread().collection_cpu_ns = platform::thread_cpu_ns();
}

bool begin_if_outermost(Kind kind) {
  const Locked held;
  const bool is_outermost = current_engine(held).is_between_collections();
  if (is_outermost) begin(held, kind);
  return is_outermost;
}

void hear_report(const Held& held, const Report& report) {
  if (report.became_major) record(held, engine::BecameMajor{});
  if (report.moved_objects) note_moved_objects(held, *report.moved_objects);
  if (report.heap_bytes) {
    if (standing().request_kind != Kind::kNone) count_touched_bytes(held);
    record(held, engine::Described{report.heap_bytes});
  }
  if (report.own_limit_bytes.value_or(traits(held).own_limit_bytes) !=
      traits(held).own_limit_bytes) {
    set_own_limit(held, report.own_limit_bytes.value_or(0));
    reconfigure(held, false);
  }
}

engine::Ended measure(const Held& held, const Report& report) {
  engine::Ended ended{.frees_late = report.frees_late,
                      .pause_ns = report.pause_ns,
                      .brief = report.brief,
                      .earlier_cpu_ns = report.earlier_cpu_ns,
                      .weak_entries = report.weak_entries,
                      .cache_entries = report.cache_entries,
                      .left_garbage = report.left_garbage};
  if (report.cpu_ns) {
    ended.cpu_ns = ended.wall_ns = *report.cpu_ns;
    return ended;
  }
  const Observation& began = known(held).collections.last().before;
  const Observation& now = known(held).now;
  const ThisThread& self = this_thread();
  const bool one_thread =
      !traits(held).collects_parallel && self.collection == known(held).open.number;
  ended.cpu_ns = one_thread
                     ? platform::thread_cpu_ns() - self.collection_cpu_ns + report.unmeasured_cpu_ns
                     : now.process_cpu_ns - began.process_cpu_ns;
  ended.wall_ns = now.now_ns - began.now_ns;
  return ended;
}

void publish_collection(const Held& held) {
  const policy::Collection& done = known(held).collections.last();
  counters::Event event = event_at(held, counters::Event::Type::kCollection,
                                   {done.kind, known(held).collections.served().reason});
  const policy::Plan next = known(held).plan(known(held).now);
  const int64_t limit_bytes =
      next.limit_bytes != policy::kNeverBytes ? next.limit_bytes : next.old_limit_bytes;
  event.increase_bytes = done.before.increase_bytes;
  event.limit_bytes = limit_bytes == policy::kNeverBytes ? 0 : limit_bytes;
  event.live_before_bytes = done.before.live_bytes;
  event.gc_cpu_ns = done.gc_cpu_ns;
  publish_event(held, event);
}

// Returns whether the kept pages are to be dropped.
bool finish(const Held& held, const Report& report, const Aftercare& care, int64_t released_bytes) {
  count(held);
  read_heap(held);
  const Actions actions = record(held, measure(held, report));
  // Another thread's collection may have begun meanwhile. Its end is then the end of both.
  if (known(held).open.depth > 0) return false;
  tell_custom_policy(held, custom_policy(held).on_end, known(held).now);
  note_collection_end(held, report.frees_late || traits(held).frees_late);
  if (!report.leaves_dead_objects) note_examination(held, report.began_after_ns);
  if (care.requested) note_pause(known(held).collections.last().pause_ns);
  if (care.compact) note_compaction(held, released_bytes);
  counters::set_collecting(false);
  publish_collection(held);
  decide_as_counted(held);
  if (care.requested || care.compact) {
    publish(held);
  } else {
    publish_counts(held);
  }
  return actions.drops_kept_pages;
}

}  // namespace

void begin_collection(Kind kind, Nesting nesting) {
  assert_outside_hook();
  const platform::ErrnoGuard keep_errno;
  counters::flush_this_thread();
  if (standing().request_kind != Kind::kNone) {
    reconcile_if_drifting();
    measure_fault_cost_if_due();
    read_account();
    keep_pages();
  }
  const int64_t patience_ns = nesting == Nesting::kAfterOthers ? policy::kRecentNs : 0;
  if (platform::wait_until([kind] { return begin_if_outermost(kind); }, patience_ns)) return;
  begin(Locked(), kind);
}

bool end_collection(const Report& report) {
  assert_outside_hook();
  const platform::ErrnoGuard keep_errno;
  Aftercare care;
  {
    const Locked held;
    hear_report(held, report);
    const int64_t depth = known(held).open.depth;
    if (depth > 1) record(held, engine::Ended{});
    if (depth != 1) return depth > 0;
    care = plan_aftercare(held);
  }
  const int64_t released_bytes = give_aftercare(care);
  {
    const Locked held;
    if (known(held).open.depth == 0) return false;
    if (!finish(held, report, care, released_bytes)) return true;
  }
  stop_keeping_pages();
  return true;
}

bool report_major() {
  const Locked held;
  hear_report(held, {.became_major = true});
  return known(held).open.depth > 0;
}

void report_compaction(int64_t moved_objects) {
  hear_report(Locked(), {.moved_objects = moved_objects});
}

void release_held_threads() { record(Locked(), engine::BecameConcurrent{}); }

// Threads that do not wait for the collection may free for ever.
void await_late_frees() {
  const int64_t start_ns = platform::monotonic_ns();
  int64_t quiet_until_ns = start_ns + policy::kTickNs;
  int64_t freed_bytes = counters::totals().freed_bytes();
  for (int64_t now_ns = start_ns; now_ns < std::min(quiet_until_ns, start_ns + kLateFreesNs);
       now_ns = platform::monotonic_ns()) {
    platform::sleep_ns(policy::kShortestSleepNs);
    if (counters::totals().freed_bytes() - freed_bytes < policy::kGrainBytes) continue;
    freed_bytes = counters::totals().freed_bytes();
    quiet_until_ns = platform::monotonic_ns() + kNextFreeNs;
  }
}

int64_t live_bytes() {
  return counters::totals().live_bytes() +
         standing().other_growth_bytes.load(std::memory_order_relaxed);
}

int64_t measure_live_bytes() {
  read_account();
  return live_bytes();
}

}  // namespace gcpace::pacer
