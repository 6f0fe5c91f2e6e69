#include "pacer/base/helper_mailbox.h"

#include <sys/resource.h>

#include <algorithm>
#include <atomic>

#include "pacer/base/fork_handlers.h"
#include "pacer/base/patience.h"
#include "platform/libraries/libc.h"
#include "platform/process.h"
#include "platform/sandbox/silence.h"
#include "platform/sync.h"

namespace gcpace::pacer {
namespace {

enum class Phase : uint8_t { kAbsent, kRunning, kServing, kStopping };

struct Mailbox {
  std::atomic<Phase> phase{Phase::kAbsent};
  std::atomic<bool> stop_wanted{false};
  std::atomic<bool> serve_wanted{false};
  std::atomic<bool> asleep{false};
  std::atomic<bool> has_failed{false};
  std::atomic<int> bars{0};
  std::atomic<uint64_t> servings{0};  // Odd while it is inside the runtime.
  std::atomic<HelperUse> use{HelperUse::kOursAlone};
  std::atomic<pid_t> process{0};
  std::atomic<pid_t> task{0};
  platform::Wakeup wakeup;
};

constinit Mailbox g_mailbox;

bool change_phase(Phase from, Phase to) {
  return g_mailbox.phase.compare_exchange_strong(from, to);
}

// Until the kernel has let go of it, it still counts as a thread.
bool is_gone() {
  return g_mailbox.phase != Phase::kStopping &&
         platform::system_call(SYS_tgkill, g_mailbox.process.load(), g_mailbox.task.load(), 0) != 0;
}

void reset_in_child(const Held& /*held*/) {
  g_mailbox.phase = this_thread().is_helper ? Phase::kServing : Phase::kAbsent;
  g_mailbox.stop_wanted = false;
  g_mailbox.serve_wanted = false;
  g_mailbox.has_failed = false;
  g_mailbox.bars = 0;
  g_mailbox.servings = this_thread().is_helper ? 1 : 0;
  g_mailbox.task = 0;
}
GCPACE_IN_CHILD(reset_in_child);

}  // namespace

bool is_helper_running() {
  const Phase phase = g_mailbox.phase;
  return phase == Phase::kRunning || phase == Phase::kServing;
}

bool on_helper_thread() { return this_thread().is_helper; }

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
  if (this_thread().is_helper || !change_phase(Phase::kRunning, Phase::kStopping)) return;
  wake_helper();
  platform::wait_until(is_gone, kPatienceNs);
}

void stop_helper() {
  change_phase(Phase::kServing, Phase::kStopping);
  stop_helper_unless_serving();
  change_phase(Phase::kServing, Phase::kStopping);
  wake_helper();
}

// The child of vfork or of a raw clone runs no fork handler, and sees its parent's helper here.
bool stop_helper_and_wait() {
  if (this_thread().is_helper || (g_mailbox.phase == Phase::kAbsent && g_mailbox.task == 0) ||
      g_mailbox.process != platform::this_process_id()) {
    return false;
  }
  const bool was_running = is_helper_running();
  // Of one that has left, only the id remains, which a thread of the program's may since have got.
  const bool had_left = g_mailbox.phase == Phase::kAbsent;
  stop_helper();
  platform::wait_until(is_gone, had_left ? kPatienceNs : kLongPatienceNs);
  g_mailbox.task = 0;
  // The kernel drops a thread's id a moment before the rest, under a lock that this call waits for.
  platform::system_call(SYS_getpriority, PRIO_PGRP, 0);
  return was_running;
}

void bar_helper() { ++g_mailbox.bars; }

void unbar_helper() { --g_mailbox.bars; }

HelperUse helper_use() { return g_mailbox.use; }

void await_end_of_serving() {
  const uint64_t servings = g_mailbox.servings;
  if (servings % 2 == 0 || on_helper_thread()) return;
  platform::wait_until([servings] { return g_mailbox.servings != servings; }, platform::kForeverNs);
}

bool has_helper_failed() { return g_mailbox.has_failed; }

namespace helper_side {

bool claim() {
  platform::wait_until([] { return !is_stopping(); }, kPatienceNs);
  if (platform::is_silent()) return false;
  g_mailbox.process = platform::this_process_id();
  if (!change_phase(Phase::kAbsent, Phase::kRunning)) return false;
  g_mailbox.task = 0;
  // Whoever bars it does so first, and then stops it.
  const bool is_barred = g_mailbox.bars > 0 || platform::is_silent();
  if (is_barred) leave();
  return !is_barred;
}

void set_use(HelperUse use) { g_mailbox.use = use; }
bool has_arrived() { return g_mailbox.task != 0; }

void become_helper() { this_thread().is_helper = true; }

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
  const bool serves =
      g_mailbox.serve_wanted.exchange(false) && change_phase(Phase::kRunning, Phase::kServing);
  if (serves) ++g_mailbox.servings;
  return serves;
}

void end_serving() {
  ++g_mailbox.servings;
  change_phase(Phase::kServing, Phase::kRunning);
}

void set_asleep(bool asleep) { g_mailbox.asleep = asleep; }

void wait(int64_t timeout_ns) { g_mailbox.wakeup.wait(timeout_ns); }

}  // namespace helper_side

}  // namespace gcpace::pacer
