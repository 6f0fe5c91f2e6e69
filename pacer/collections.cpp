// The beginning and end of a collection, and what follows it.
#include <pthread.h>

#include "counters/site_sampler.h"
#include "counters/thread_counter.h"
#include "pacer/free_lists.h"
#include "pacer/heartbeat.h"
#include "pacer/helper_thread.h"
#include "pacer/kept_pages.h"
#include "pacer/memory_watch.h"
#include "pacer/pacer.h"
#include "pacer/publishing.h"
#include "pacer/state.h"
#include "pacer/unseen_bytes.h"
#include "pacer/untouched_bytes.h"
#include "platform/clock.h"
#include "platform/errno_guard.h"

namespace gcpace::pacer {
namespace {

// Without the helper thread, the runtime's own collections are the only chance to look around.
constexpr int64_t kLookPeriodNs = 10 * kMillisecondNs;

struct Aftercare {
  bool requested = false;
  bool compact = false;
  bool release = false;
  bool release_at_any_cost = false;
  bool read_memory = false;
  bool reconcile = false;
};

Aftercare plan_aftercare(State& state) {
  const Request& served = state.controller.served();
  const policy::Collection& collection = state.controller.last_collection();
  Aftercare care;
  care.requested = collection.requested;
  care.compact = collection.kind == Kind::kMajor && state.settings.auto_compact;
  care.release_at_any_cost = care.compact || (served && served.reason == Reason::kMemoryLimit);
  care.release = care.release_at_any_cost || (served && served.reason == Reason::kIdle);
  care.read_memory = state.memory.use.limit_bytes > 0 &&
                     (care.requested || care.release || is_reading_due(collection.before.now_ns));
  care.reconcile =
      !is_helper_running() && collection.before.now_ns - state.looked_ns > kLookPeriodNs;
  if (care.reconcile) state.looked_ns = collection.before.now_ns;
  return care;
}

CollectionCost measure_cost(const State& state, const Observation& now, const CollectionEnd& end) {
  const Observation& began = state.controller.last_collection().before;
  const bool frees_late = end.frees_late || state.traits.frees_late;
  const bool concurrent = state.traits.collects_parallel;
  if (end.cpu_ns)
    return {*end.cpu_ns, *end.cpu_ns, frees_late, end.pause_ns, end.brief, concurrent};
  const bool one_thread = !concurrent && state.collection.thread == pthread_self();
  return {one_thread ? platform::thread_cpu_ns() - state.collection.thread_cpu_ns
                     : now.process_cpu_ns - began.process_cpu_ns,
          now.now_ns - began.now_ns,
          frees_late,
          end.pause_ns,
          end.brief,
          concurrent};
}

void publish_collection(const State& state, const Observation& now) {
  const policy::Collection& done = state.controller.last_collection();
  counters::Event event = event_at(counters::Event::Type::kCollection,
                                   {done.kind, state.controller.served().reason}, now);
  const policy::Plan next = state.controller.plan(now);
  const int64_t limit_bytes =
      next.limit_bytes != policy::kNeverBytes ? next.limit_bytes : next.old_limit_bytes;
  event.increase_bytes = done.before.increase_bytes;
  event.limit_bytes = limit_bytes == policy::kNeverBytes ? 0 : limit_bytes;
  event.live_before_bytes = done.before.live_bytes;
  event.gc_cpu_ns = done.gc_cpu_ns;
  publish_event(event);
}

// Waits up to `patience_ns` to be the outermost collection.
void begin_within(Kind kind, int64_t patience_ns) {
  const platform::ErrnoGuard keep_errno;
  counters::flush_this_thread();
  if (pending_kind() != Kind::kNone) {
    reconcile_if_drifting();
    keep_pages();
  }
  const auto lock_if_outermost = [] {
    g_state.lock.lock();
    // A runtime that answers a later request has left the overdue collection for good.
    if (g_state.collection.overdue && g_state.controller.request()) g_state.collection = {};
    if (g_state.collection.depth == 0) return true;
    g_state.lock.unlock();
    return false;
  };
  State& state = g_state;
  if (!platform::wait_until(lock_if_outermost, patience_ns)) state.lock.lock();
  const Locked locked(state.lock, std::adopt_lock);
  if (state.collection.depth++ > 0) return;
  state.collection.thread = pthread_self();
  state.collection.moved_objects = 0;
  state.collection.overdue = false;
  counters::g_collecting = true;
  state.controller.begin(kind, observe());
  counters::g_totals.reset_increase(kind == Kind::kMajor);
  forget_untouched_bytes(kind == Kind::kMajor);
  announce(false);
  state.collection.thread_cpu_ns = platform::thread_cpu_ns();
}

}  // namespace

void begin_collection(Kind kind) { begin_within(kind, 0); }

void begin_own_collection(Kind kind) { begin_within(kind, kSecondNs); }

bool end_collection(const CollectionEnd& end) {
  const platform::ErrnoGuard keep_errno;
  State& state = g_state;
  Aftercare care;
  {
    const Locked locked(state.lock);
    if (state.collection.depth == 0) return false;
    if (state.collection.depth > 1) return --state.collection.depth > 0;
    care = plan_aftercare(state);
  }

  // What follows is part of the collection's cost, and needs the lock to be free.
  counters::flush_this_thread();
  if (care.requested) reconcile_if_drifting();
  if (care.reconcile) reconcile_if_worthwhile();
  const int64_t resident_bytes = care.compact ? read_resident_bytes() : 0;
  if (care.release) give_pages_back(care.release_at_any_cost);
  const int64_t released_bytes = care.compact ? resident_bytes - read_resident_bytes() : 0;
  if (care.read_memory) read_memory_use();
  rouse_heartbeat();

  bool keeps_pages = true;
  {
    const Locked locked(state.lock);
    if (state.collection.depth == 0) return false;
    // Another thread's collection may have begun meanwhile. Its end is then the end of both.
    if (--state.collection.depth > 0) return true;
    const Observation now = observe();
    if (state.collection.overdue) state.controller.withdraw();
    state.controller.end(now, estimate_memory_use(now), measure_cost(state, now, end));
    if (care.requested) note_pause(state.controller.last_collection().pause_ns);
    if (care.compact) {
      ++state.compactions;
      state.last_compaction_moved_objects = state.collection.moved_objects;
      state.last_compaction_released_bytes = std::max<int64_t>(released_bytes, 0);
    }
    counters::g_collecting = false;
    publish_collection(state, now);
    keeps_pages = are_kept_pages_useful(now);
    decide(now);
    if (care.requested || care.compact) {
      publish();
    } else {
      publish_counts();
    }
  }
  if (!keeps_pages) stop_keeping_pages();
  return true;
}

void doubt_this_threads_collection() {
  try_with_lock(
      [](const void* /*unused*/) {
        OpenCollection& open = g_state.collection;
        open.overdue |=
            open.depth > 0 && open.thread == pthread_self() && !g_state.traits.never_loses_an_end;
      },
      nullptr);
}

void add_collection_cpu(int64_t cpu_ns) {
  const Locked locked(g_state.lock);
  g_state.collection.thread_cpu_ns -= cpu_ns;
}

int64_t live_bytes() { return counters::g_totals.live_bytes(); }

int64_t last_major_cpu_ns() {
  const Locked locked(g_state.lock);
  return g_state.controller.last_major_cpu_ns();
}

void report_compaction(int64_t moved_objects) {
  const Locked locked(g_state.lock);
  g_state.collection.moved_objects = moved_objects;
}

}  // namespace gcpace::pacer
