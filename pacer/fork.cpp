#include "pacer/fork.h"

#include "counters/thread_counter.h"
#include "pacer/allocator/arenas.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/deciding/decision.h"
#include "pacer/state/paced_runtime.h"
#include "platform/errno_guard.h"
#include "platform/libraries/libc.h"

namespace gcpace::pacer {
namespace {

// The holder of our lock may be a callback that waits for the forking thread. Raising this stalls
// such a fork for longer.
constexpr int64_t kLockPatienceNs = 250 * kMillisecondNs;

[[gnu::tls_model("initial-exec")]] constinit thread_local bool t_stopped_helper = false;

// Holding the lock across the fork means that no thread is half way through waking the runtime,
// with one of the runtime's own locks held.
void before_fork() {
  const platform::ErrnoGuard keep_errno;
  hold_arenas_for_fork();
  if (!ForkLock::take(kLockPatienceNs)) return;
  t_stopped_helper = traits(ForkLock::held()).forks_without_helper && is_helper_running();
  if (t_stopped_helper) {
    ForkLock::release();
    stop_helper_unless_serving();
    if (!ForkLock::take(kLockPatienceNs)) return;
  }
  run_fork_handlers(ForkLock::held(), ForkMoment::kBefore);
}

void after_fork_in_parent() {
  release_arenas_in_parent();
  if (!ForkLock::is_taken()) return;
  const platform::ErrnoGuard keep_errno;
  const Held& held = ForkLock::held();
  run_fork_handlers(held, ForkMoment::kInParent);
  if (t_stopped_helper) announce(held, true);
  ForkLock::release();
}

void after_fork_in_child() {
  const platform::ErrnoGuard keep_errno;
  ForkLock::inherit();
  // What the parent allocated is the parent's to collect.
  counters::flush_this_thread();
  counters::reset_increase(true);
  run_fork_handlers(ForkLock::held(), ForkMoment::kInChild);
  announce(ForkLock::held(), false);
  Runtime* runtime = paced_runtime();
  ForkLock::release();
  if (runtime != nullptr) runtime->resume_in_child();
}

}  // namespace

void register_fork_handlers() {
  platform::call_at_fork(before_fork, after_fork_in_parent, after_fork_in_child);
}

}  // namespace gcpace::pacer
