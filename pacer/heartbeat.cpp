#include "pacer/heartbeat.h"

#include <utility>

#include "pacer/free_lists.h"
#include "pacer/helper_thread.h"
#include "pacer/kept_pages.h"
#include "pacer/memory_watch.h"
#include "pacer/publishing.h"
#include "pacer/state.h"
#include "pacer/unseen_bytes.h"
#include "pacer/untouched_bytes.h"
#include "platform/clock.h"
#include "platform/process.h"

namespace gcpace::pacer {
namespace {

// Unseen bytes pile up for one period before they are found, so it shortens while they move.
constexpr int64_t kShortestPeriodNs = kMillisecondNs / 2;
constexpr int64_t kBusyPeriodNs = 10 * kMillisecondNs;
constexpr int64_t kCalmPeriodNs = 50 * kMillisecondNs;
constexpr int64_t kIdlePeriodNs = 250 * kMillisecondNs;
constexpr int64_t kPublishPeriodNs = 100 * kMillisecondNs;

// A process is idle while it uses less than 1/50 of a core.
constexpr int64_t kIdleCpuShare = 50;
// Less growth than this is not worth giving pages back.
constexpr int64_t kBurstBytes = 8 * kMiB;
// Idle collections take at most 1/20 of the idle time.
constexpr int64_t kIdleCostFactor = 20;
// How long the heartbeat waits for an idle collection before it sleeps. The request stands, and a
// runtime that is asleep serves it when it wakes.
constexpr int64_t kIdleWaitNs = 500 * kMillisecondNs;

constinit std::atomic<bool> g_asleep{false};

// How things stood at the last rest. It outlives the helper, and is guarded by the pacer's lock.
struct Rested {
  int64_t live_bytes = 0;
  int64_t faulted_bytes = 0;
  int64_t reclaimed_bytes = 0;
  bool after_fork = false;
};
constinit Rested g_rested;

}  // namespace

void rouse_heartbeat() {
  if (g_asleep.load(std::memory_order_relaxed) && g_asleep.exchange(false)) wake_helper();
}

void rest_after_fork() {
  g_rested = {live_bytes(), platform::resource_usage().faulted_bytes,
              g_state.controller.tally().reclaimed_bytes, true};
}

// True if the host has been busy since the last beat. Neither collecting nor this thread counts.
bool Heartbeat::note_activity(const Observation& now) {
  const int64_t host_cpu_ns = now.process_cpu_ns - platform::thread_cpu_ns();
  const bool ours = quiet_ == Quiet::kAsked && g_state.controller.served() &&
                    g_state.controller.served().reason == Reason::kIdle;
  const bool busy =
      !ours && (host_cpu_ns - last_host_cpu_ns_) * kIdleCpuShare > now.now_ns - last_beat_ns_;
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
bool Heartbeat::is_calm(const Observation& now) {
  const int64_t requests = g_state.controller.tally().requests;
  if (std::exchange(seen_requests_, requests) != requests || g_state.controller.request() ||
      is_drifting() || !g_state.memory.use.is_far() || calm_since_ns_ == 0) {
    calm_since_ns_ = now.now_ns;
  }
  return now.now_ns - calm_since_ns_ > kSecondNs;
}

// One step toward sleep. True when it is time to give free pages back.
bool Heartbeat::rest(const Observation& now) {
  Controller& controller = g_state.controller;
  if (quiet_ == Quiet::kWaiting) {
    const int64_t delay_ns = g_state.settings.idle_delay_ns;
    if (now.now_ns - idle_since_ns_ <
        std::max(delay_ns, kIdleCostFactor * controller.last_major_cpu_ns())) {
      return false;
    }
    const int64_t faulted_bytes = platform::resource_usage().faulted_bytes;
    // A managed heap faults pages in too. That alone is no reason for a pause.
    const int64_t grown_bytes =
        std::max(g_rested.after_fork ? 0 : now.old_increase_bytes,
                 now.live_bytes - now.untouched_bytes - g_rested.live_bytes);
    const bool may_have_garbage = grown_bytes >= controller.knobs().limit_bytes / 2 ||
                                  controller.tally().reclaimed_bytes != g_rested.reclaimed_bytes;
    const bool burst = may_have_garbage || faulted_bytes - g_rested.faulted_bytes >= kBurstBytes;
    if (delay_ns == 0 || !burst || controller.is_off() || !may_request(now)) {
      quiet_ = Quiet::kDone;
      return false;
    }
    g_rested.faulted_bytes = faulted_bytes;
    if (may_have_garbage) announce(controller.ask_because_idle(now));
    asked_ns_ = now.now_ns;
    quiet_ = Quiet::kAsked;
    return true;
  }
  const Request& request = controller.request();
  const bool waiting = request && request.reason == Reason::kIdle;
  if (quiet_ == Quiet::kDone || g_state.collection.depth > 0 ||
      (waiting && now.now_ns - asked_ns_ < kIdleWaitNs)) {
    return false;
  }
  g_rested = {now.live_bytes, g_rested.faulted_bytes, controller.tally().reclaimed_bytes,
              g_rested.after_fork};
  quiet_ = Quiet::kDone;
  // A collection gave its pages back when it ended, but not those that were freed late.
  return !waiting;
}

int64_t Heartbeat::beat() {
  g_asleep = false;
  const int64_t unseen_moved_bytes = reconcile_if_worthwhile();
  read_memory_use_if_due();

  bool busy = false;
  bool release = false;
  bool keeps_pages = true;
  int64_t busy_period_ns = kBusyPeriodNs;
  {
    const Locked locked(g_state.lock);
    follow_untouched_bytes();
    const Observation now = observe();
    g_rested.live_bytes = std::min(g_rested.live_bytes, now.live_bytes);
    busy = note_activity(now);
    g_state.controller.heartbeat(now);
    decide(now);
    keeps_pages = are_kept_pages_useful(now);
    release = !busy && rest(now);
    if (is_calm(now)) busy_period_ns = kCalmPeriodNs;
    if (!busy || now.now_ns - published_ns_ >= kPublishPeriodNs) {
      published_ns_ = now.now_ns;
      publish();
    }
  }
  if (!keeps_pages) stop_keeping_pages();
  if (release) give_pages_back(false);

  if (unseen_moved_bytes > kMiB) {
    period_ns_ = std::min(period_ns_, kBusyPeriodNs) / 2;
  } else {
    period_ns_ =
        std::min(period_ns_ + period_ns_ / (busy ? 4 : 1), busy ? busy_period_ns : kIdlePeriodNs);
  }
  period_ns_ = std::max(period_ns_, kShortestPeriodNs);
  // Only a hook can end an endless sleep, and a process that drifts may not pass through one.
  if (quiet_ != Quiet::kDone || is_drifting()) return period_ns_;
  g_asleep = true;
  period_ns_ = kBusyPeriodNs / 2;
  return platform::kForeverNs;
}

}  // namespace gcpace::pacer
