#include "pacer/fork.h"

#include <pthread.h>

#include "counters/thread_counter.h"
#include "pacer/heartbeat.h"
#include "pacer/helper_thread.h"
#include "pacer/host_threads.h"
#include "pacer/kept_pages.h"
#include "pacer/memory_watch.h"
#include "pacer/mmtk_hook.h"
#include "pacer/pacer.h"
#include "pacer/publishing.h"
#include "pacer/registered_runtime.h"
#include "pacer/state.h"
#include "pacer/unseen_bytes.h"
#include "pacer/untouched_bytes.h"
#include "platform/clock.h"
#include "platform/errno_guard.h"

namespace gcpace::pacer {
namespace {

// The holder of our lock may be a callback that waits for the forking thread.
constexpr int64_t kLockPatienceNs = 250 * kMillisecondNs;

[[gnu::tls_model("initial-exec")]] constinit thread_local bool t_holds_lock = false;

// Holding the lock across the fork means that no thread is half way through waking the runtime,
// with one of the runtime's own locks held.
void before_fork() {
  const platform::ErrnoGuard keep_errno;
  State& state = g_state;
  t_holds_lock = state.lock.lock_within(kLockPatienceNs);
  if (!t_holds_lock) return;
  if (state.traits.forks_without_helper && is_helper_running()) {
    state.lock.unlock();
    stop_helper_unless_serving();
    t_holds_lock = state.lock.lock_within(kLockPatienceNs);
    if (!t_holds_lock) return;
  }
  state.forking_cpu_ns = has_runtime() ? platform::process_cpu_ns() : 0;
}

void after_fork_in_parent() {
  if (!t_holds_lock) return;
  const platform::ErrnoGuard keep_errno;
  if (has_runtime()) rest_after_fork();
  if (g_state.traits.forks_without_helper) announce(true);
  g_state.lock.unlock();
}

void after_fork_in_child() {
  const platform::ErrnoGuard keep_errno;
  State& state = g_state;
  state.lock.forget_other_threads();
  if (!t_holds_lock) state.lock.lock();
  stop_publishing_in_child();
  reset_helper_in_child();
  reset_host_threads_in_child();
  reset_memory_watch_in_child();
  reset_reconciliation_in_child();
  reset_kept_pages_in_child();
  reset_registered_runtime_in_child();
  reset_mmtk_hook_in_child();

  forget_other_threads_pauses();

  // What the parent allocated is the parent's to collect.
  counters::flush_this_thread();
  counters::g_totals.reset_increase(true);
  forget_untouched_bytes(true);
  state.controller.restart_after_fork(state.heap_bytes);
  rest_after_fork();
  state.longest_pause_ns = 0;
  state.inherited_cpu_ns += state.forking_cpu_ns;
  state.compactions = state.last_resident_bytes = 0;
  state.count_only |= !state.settings.children;
  // A finalizer may fork. Its collection then goes on in the child, on a clock that restarted.
  if (state.collection.thread != pthread_self()) state.collection = {};
  state.collection.thread_cpu_ns = 0;
  g_next_check_bytes = 0;
  announce(false);

  Runtime* runtime = state.runtime.load();
  state.lock.unlock();
  if (runtime != nullptr) runtime->resume_in_child();
}

}  // namespace

void register_fork_handlers() {
  pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}

}  // namespace gcpace::pacer
