#include "pacer/base/helper_mailbox.h"

#include <sys/resource.h>

#include <algorithm>
#include <atomic>

#include "pacer/base/fork_handlers.h"
#include "platform/libraries/libc.h"
#include "platform/process.h"
#include "platform/sandbox/silence.h"
#include "platform/sync.h"
#include "platform/units.h"

namespace gcpace::pacer {
namespace {

// How long another thread waits for the helper to go. Raising these stalls a fork, a call that
// needs one thread, or a start for longer when the helper is off its core or inside the runtime.
constexpr int64_t kStopPatienceNs = 200 * kMillisecondNs;
constexpr int64_t kLongStopPatienceNs = 5 * kSecondNs;
constexpr int64_t kRestartPatienceNs = 100 * kMillisecondNs;

// A stop and a start take some 300 us. After so many in a row, one is allowed in each period.
constexpr int64_t kStopsInARow = 64;
constexpr int64_t kStopPeriodNs = 100 * kMillisecondNs;

enum class Phase : uint8_t { kAbsent, kRunning, kServing, kStopping };

struct Mailbox {
  std::atomic<Phase> phase{Phase::kAbsent};
  std::atomic<bool> stop_wanted{false};
  std::atomic<bool> serve_wanted{false};
  std::atomic<bool> asleep{false};
  std::atomic<bool> has_failed{false};
  std::atomic<int> bars{0};
  std::atomic<int64_t> stops_paid_ns{INT64_MIN};
  std::atomic<pid_t> process{0};
  std::atomic<pid_t> task{0};
  platform::Wakeup wakeup;
};

constinit Mailbox g_mailbox;
[[gnu::tls_model("initial-exec")]] constinit thread_local bool t_is_helper = false;

bool change_phase(Phase from, Phase to) {
  return g_mailbox.phase.compare_exchange_strong(from, to);
}

// Until the kernel has let go of it, it still counts as a thread.
bool is_gone() {
  return g_mailbox.phase != Phase::kStopping &&
         platform::system_call(SYS_tgkill, g_mailbox.process.load(), g_mailbox.task.load(), 0) != 0;
}

void reset_in_child(const Held& /*held*/) {
  g_mailbox.phase = t_is_helper ? Phase::kServing : Phase::kAbsent;
  g_mailbox.stop_wanted = false;
  g_mailbox.serve_wanted = false;
  g_mailbox.has_failed = false;
  g_mailbox.bars = 0;
  g_mailbox.task = 0;
}
GCPACE_ON_FORK(kInChild, reset_in_child);

}  // namespace

bool is_helper_running() {
  const Phase phase = g_mailbox.phase;
  return phase == Phase::kRunning || phase == Phase::kServing;
}

bool on_helper_thread() { return t_is_helper; }

void wake_helper() { g_mailbox.wakeup.signal(); }

void rouse_helper() {
  std::atomic<bool>& asleep = g_mailbox.asleep;
  if (asleep.load(std::memory_order_relaxed) && asleep.exchange(false)) wake_helper();
}

void serve_on_helper_soon() {
  g_mailbox.serve_wanted = true;
  wake_helper();
}

void ask_helper_to_stop() {
  g_mailbox.stop_wanted = true;
  wake_helper();
}

void stop_helper_unless_serving() {
  if (t_is_helper || !change_phase(Phase::kRunning, Phase::kStopping)) return;
  wake_helper();
  const int64_t earliest_ns = platform::coarse_ns() - kStopsInARow * kStopPeriodNs;
  g_mailbox.stops_paid_ns = std::max(g_mailbox.stops_paid_ns.load(), earliest_ns) + kStopPeriodNs;
  platform::wait_until(is_gone, kStopPatienceNs);
}

void stop_helper() {
  change_phase(Phase::kServing, Phase::kStopping);
  stop_helper_unless_serving();
  change_phase(Phase::kServing, Phase::kStopping);
  wake_helper();
}

// The child of vfork or of a raw clone runs no fork handler, and sees its parent's helper here.
bool stop_helper_and_wait() {
  if (t_is_helper || (g_mailbox.phase == Phase::kAbsent && g_mailbox.task == 0) ||
      g_mailbox.process != platform::this_process_id()) {
    return false;
  }
  const bool was_running = is_helper_running();
  stop_helper();
  // Of one that has left, only the id remains, which a thread of the program's may since have got.
  const bool has_left = g_mailbox.phase == Phase::kAbsent;
  platform::wait_until(is_gone, has_left && !was_running ? kStopPatienceNs : kLongStopPatienceNs);
  g_mailbox.task = 0;
  // The kernel drops a thread's id a moment before the rest, under a lock that this call waits for.
  platform::system_call(SYS_getpriority, PRIO_PGRP, 0);
  return was_running;
}

void bar_helper() { ++g_mailbox.bars; }

void unbar_helper() { --g_mailbox.bars; }

bool is_helper_stopped_often() { return g_mailbox.stops_paid_ns > platform::coarse_ns(); }

bool has_helper_failed() { return g_mailbox.has_failed; }

namespace helper_side {

bool claim() {
  platform::wait_until([] { return !is_stopping(); }, kRestartPatienceNs);
  if (platform::is_silent()) return false;
  g_mailbox.process = platform::this_process_id();
  if (!change_phase(Phase::kAbsent, Phase::kRunning)) return false;
  g_mailbox.task = 0;
  // Whoever bars it does so first, and then stops it.
  const bool is_barred = g_mailbox.bars > 0 || platform::is_silent();
  if (is_barred) leave();
  return !is_barred;
}

bool has_arrived() { return g_mailbox.task != 0; }

void become_helper() { t_is_helper = true; }

void arrive() { g_mailbox.task = platform::this_threads_id(); }

void leave() { g_mailbox.phase = Phase::kAbsent; }

void fail_to_start() {
  g_mailbox.has_failed = true;
  leave();
}

bool take_wish_to_stop() { return g_mailbox.stop_wanted.exchange(false); }

void stop() { g_mailbox.phase = Phase::kStopping; }

bool is_stopping() { return g_mailbox.phase == Phase::kStopping; }

bool begin_serving() {
  return g_mailbox.serve_wanted.exchange(false) && change_phase(Phase::kRunning, Phase::kServing);
}

void end_serving() { change_phase(Phase::kServing, Phase::kRunning); }

void set_asleep(bool asleep) { g_mailbox.asleep = asleep; }

void wait(int64_t timeout_ns) { g_mailbox.wakeup.wait(timeout_ns); }

}  // namespace helper_side

}  // namespace gcpace::pacer
