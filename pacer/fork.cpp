#include "pacer/fork.h"

#include "counters/thread_counter.h"
#include "pacer/acting/decision.h"
#include "pacer/allocator/arenas.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/base/patience.h"
#include "pacer/state/journal.h"
#include "pacer/state/paced_runtime.h"
#include "platform/errno_guard.h"
#include "platform/libraries/libc.h"
#include "platform/sandbox/silence.h"

namespace gcpace::pacer {
namespace {

// Holding the lock across the fork means that no thread is half way through waking the runtime,
// with one of the runtime's own locks held. Its holder may be a callback that waits for this
// thread.
void before_fork() {
  const platform::ErrnoGuard keep_errno;
  if (Runtime* runtime = paced_runtime()) runtime->before_fork();
  hold_arenas_for_fork();
  if (!ForkLock::take(kPatienceNs)) return;
  bool& stops_helper = this_thread().has_stopped_helper;
  stops_helper = traits(ForkLock::held()).forks_without_helper && is_helper_running();
  if (stops_helper) {
    ForkLock::release();
    stop_helper_unless_serving();
    if (!ForkLock::take(kPatienceNs)) return;
  }
  if (has_listener()) count(ForkLock::held());
  record(ForkLock::held(), engine::Forking{});
}

void after_fork_in_parent() {
  release_arenas_in_parent();
  if (!ForkLock::is_taken()) return;
  const platform::ErrnoGuard keep_errno;
  if (this_thread().has_stopped_helper) wake_runtime(ForkLock::held());
  ForkLock::release();
}

void after_fork_in_child() {
  const platform::ErrnoGuard keep_errno;
  ForkLock::inherit();
  const Held& held = ForkLock::held();
  ThisThread& self = this_thread();
  platform::forget_other_threads_calls();
  counters::flush_this_thread();
  branch_journal(held);
  record(held, engine::Forked{self.collection == known(held).open.number, self.suspensions});
  self.suspensions = known(held).setup.suspensions;
  self.collection_cpu_ns = 0;  // That clock has started again.
  run_fork_handlers(held);
  Runtime* runtime = paced_runtime();
  ForkLock::release();
  if (runtime != nullptr) runtime->resume_in_child();
}

}  // namespace

void register_fork_handlers() {
  platform::call_at_fork(before_fork, after_fork_in_parent, after_fork_in_child);
}

}  // namespace gcpace::pacer
