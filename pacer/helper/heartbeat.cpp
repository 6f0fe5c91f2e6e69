#include "pacer/helper/heartbeat.h"

#include <utility>

#include "counters/totals.h"
#include "pacer/allocator/arenas.h"
#include "pacer/allocator/free_lists.h"
#include "pacer/allocator/kept_pages.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/deciding/decision.h"
#include "pacer/deciding/review.h"
#include "pacer/publishing/publish.h"
#include "pacer/sensors/memory_use.h"
#include "pacer/sensors/observation.h"
#include "pacer/sensors/resident_memory.h"
#include "pacer/sensors/unseen_bytes.h"
#include "pacer/sensors/untouched_bytes.h"
#include "pacer/state/controller.h"
#include "pacer/state/open_collection.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"
#include "platform/clock.h"
#include "platform/process.h"
#include "platform/sync.h"

namespace gcpace::pacer {
namespace {

// Unseen bytes pile up for one period before they are found, so it shortens while they move.
// Raising these costs that garbage, or a later answer to the memory limit; lowering them, CPU time.
constexpr int64_t kShortestPeriodNs = kMillisecondNs / 2;
constexpr int64_t kBusyPeriodNs = 10 * kMillisecondNs;
constexpr int64_t kCalmPeriodNs = 50 * kMillisecondNs;
constexpr int64_t kIdlePeriodNs = 250 * kMillisecondNs;
constexpr int64_t kPublishPeriodNs = 100 * kMillisecondNs;

// A process is idle while it uses less than 1/50 of a core. Raising this keeps a process that
// ticks from ever counting as idle.
constexpr int64_t kIdleCpuShare = 50;
// Less growth than this is not worth giving pages back. Raising it leaves that much resident.
constexpr int64_t kBurstBytes = 8 * kMiB;
// Idle collections take at most 1/20 of the idle time. Raising this makes them wait longer.
constexpr int64_t kIdleCostFactor = 20;
// One in a lull takes at most this much of the CPU target.
constexpr double kLullShareOfTarget = 0.5;
// How long the heartbeat waits for an idle collection before it sleeps. The request stands, and a
// runtime that is asleep serves it when it wakes. Raising it costs idle beats.
constexpr int64_t kIdleWaitNs = 500 * kMillisecondNs;

// How things stood at the last rest. It outlives the helper.
struct Rested {
  int64_t live_bytes = 0;
  int64_t faulted_bytes = 0;
  int64_t reclaimed_bytes = 0;
  bool after_fork = false;
};
constinit Guarded<Rested> g_rested;

// A collection would copy the pages that the two processes now share, so what was allocated before
// the fork is no reason for one at idle.
void rest_in_parent(const Held& held) {
  Rested& rested = g_rested.with(held);
  if (!has_runtime()) return;
  rested = {counters::totals().live_bytes(), rested.faulted_bytes,
            controller(held).tally().reclaimed_bytes, true};
}
GCPACE_ON_FORK(kInParent, rest_in_parent);

// Its faults and reclaimed bytes start again.
void rest_in_child(const Held& held) {
  g_rested.with(held) = {counters::totals().live_bytes(), 0, 0, true};
}
GCPACE_ON_FORK(kInChild, rest_in_child);

// A managed heap faults pages in too. That alone is no reason for a pause.
bool may_have_garbage(const Held& held, const Observation& now, int64_t least_reclaimed_bytes) {
  const Rested& rested = g_rested.with(held);
  const int64_t grown_bytes = std::max(rested.after_fork ? 0 : now.old_increase_bytes,
                                       now.live_bytes - now.untouched_bytes - rested.live_bytes);
  return grown_bytes >= controller(held).knobs().limit_bytes / 2 ||
         controller(held).tally().reclaimed_bytes - rested.reclaimed_bytes >= least_reclaimed_bytes;
}

}  // namespace

// True if the host has been busy since the last beat. Neither collecting nor this thread counts.
bool Heartbeat::note_activity(const Held& held, const Observation& now) {
  const int64_t host_cpu_ns = now.process_cpu_ns - platform::thread_cpu_ns();
  const bool ours = quiet_ == Quiet::kAsked && controller(held).served() &&
                    controller(held).served().reason == Reason::kIdle;
  const bool busy =
      !ours && (host_cpu_ns - last_host_cpu_ns_) * kIdleCpuShare > now.now_ns - last_beat_ns_;
  lull_.follow(now.now_ns, host_cpu_ns);
  last_host_cpu_ns_ = host_cpu_ns;
  last_beat_ns_ = now.now_ns;
  if (busy || idle_since_ns_ == 0) {
    idle_since_ns_ = now.now_ns;
    quiet_ = Quiet::kWaiting;
  }
  return busy;
}

// True after a second with no request, no unseen bytes and no memory limit in sight. Each beat then
// only takes a core from the host.
bool Heartbeat::is_calm(const Held& held, const Observation& now) {
  const int64_t requests = controller(held).tally().requests;
  if (std::exchange(seen_requests_, requests) != requests || controller(held).request() ||
      is_drifting() || !last_memory_use(held).is_far() || calm_since_ns_ == 0) {
    calm_since_ns_ = now.now_ns;
  }
  return now.now_ns - calm_since_ns_ > kSecondNs;
}

// Unlike an idle process, one that works must have earned the collection.
void Heartbeat::use_lull(const Held& held, const Observation& now) {
  Controller& control = edit_controller(held);
  const policy::Knobs& knobs = control.knobs();
  const bool is_idle = now.now_ns - idle_since_ns_ >= knobs.idle_delay_ns / 2;
  if (knobs.idle_delay_ns == 0 || is_idle || !lull_.has_lasted(knobs.idle_delay_ns)) return;
  const int64_t cost_ns = std::max(control.last_major_cpu_ns(), now.guessed_major_ns);
  const double earned_ns =
      kLullShareOfTarget * knobs.gc_cpu_target_fraction * policy::real(lull_.cpu_ns_since_use());
  if (policy::real(cost_ns) > earned_ns) return;
  lull_.use();
  if (!may_have_garbage(held, now, knobs.limit_bytes / 2) || !may_request(held, now)) return;
  announce(held, control.ask_because_idle(now));
  Rested& rested = g_rested.with(held);
  rested.live_bytes = now.live_bytes;
  rested.reclaimed_bytes = control.tally().reclaimed_bytes;
}

// One step toward sleep. True when it is time to give free pages back.
bool Heartbeat::rest(const Held& held, const Observation& now) {
  Controller& control = edit_controller(held);
  Rested& rested = g_rested.with(held);
  if (quiet_ == Quiet::kWaiting) {
    const int64_t delay_ns = settings(held).idle_delay_ns;
    if (now.now_ns - idle_since_ns_ <
        std::max(delay_ns, kIdleCostFactor * control.last_major_cpu_ns())) {
      return false;
    }
    const int64_t faulted_bytes = platform::resource_usage().faulted_bytes;
    const bool collects = may_have_garbage(held, now, 1);
    const bool burst = collects || faulted_bytes - rested.faulted_bytes >= kBurstBytes;
    if (delay_ns == 0 || !burst || control.is_off() || !may_request(held, now)) {
      quiet_ = Quiet::kDone;
      return false;
    }
    rested.faulted_bytes = faulted_bytes;
    lull_.use();
    if (collects) announce(held, control.ask_because_idle(now));
    asked_ns_ = now.now_ns;
    quiet_ = Quiet::kAsked;
    return true;
  }
  const Request& request = control.request();
  const bool waiting = request && request.reason == Reason::kIdle;
  if (quiet_ == Quiet::kDone || open_collection(held).depth > 0 ||
      (waiting && now.now_ns - asked_ns_ < kIdleWaitNs)) {
    return false;
  }
  rested = {now.live_bytes, rested.faulted_bytes, control.tally().reclaimed_bytes,
            rested.after_fork};
  quiet_ = Quiet::kDone;
  // A collection gave its pages back when it ended, but not those that were freed late.
  return !waiting;
}

int64_t Heartbeat::beat() {
  helper_side::set_asleep(false);
  int64_t unseen_moved_bytes = reconcile_if_worthwhile();
  unseen_moved_bytes += review_memory_if_due();
  read_memory_use_if_due();
  steady_own_arenas();

  bool busy = false;
  bool release = false;
  bool keeps_pages = true;
  bool has_spare = false;
  int64_t busy_period_ns = kBusyPeriodNs;
  {
    const Locked held;
    follow_untouched_bytes(held);
    const Observation now = observe(held);
    Rested& rested = g_rested.with(held);
    rested.live_bytes = std::min(rested.live_bytes, now.live_bytes);
    busy = note_activity(held, now);
    edit_controller(held).heartbeat(now);
    decide(held, now);
    keeps_pages = are_kept_pages_useful(held, now);
    use_lull(held, now);
    release = !busy && rest(held, now);
    has_spare = controller(held).spare_bytes() > 0;
    if (is_calm(held, now)) busy_period_ns = kCalmPeriodNs;
    if (!busy || now.now_ns - published_ns_ >= kPublishPeriodNs) {
      published_ns_ = now.now_ns;
      publish(held);
    }
  }
  if (!keeps_pages) stop_keeping_pages();
  // Where there is an account, it decides.
  if (release && !has_resident_readings()) give_back_now(false);

  if (unseen_moved_bytes > kMiB) {
    period_ns_ = std::min(period_ns_, kBusyPeriodNs) / 2;
  } else {
    period_ns_ =
        std::min(period_ns_ + period_ns_ / (busy ? 4 : 1), busy ? busy_period_ns : kIdlePeriodNs);
  }
  period_ns_ = std::max(period_ns_, kShortestPeriodNs);
  if (is_giving_back()) period_ns_ = std::min(period_ns_, kBusyPeriodNs);
  // Only an allocation or a collection ends an endless sleep, and unseen frees are neither.
  if (quiet_ != Quiet::kDone || is_drifting() || has_spare) return period_ns_;
  helper_side::set_asleep(true);
  period_ns_ = kBusyPeriodNs / 2;
  return platform::kForeverNs;
}

}  // namespace gcpace::pacer
