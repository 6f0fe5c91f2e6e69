#include "pacer/hooks.h"

#include "counters/thread_counter.h"
#include "pacer/acting/decision.h"
#include "pacer/acting/hold.h"
#include "pacer/acting/review.h"
#include "pacer/allocator/arenas.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/base/patience.h"
#include "pacer/publishing/publish.h"
#include "pacer/sensors/host_threads.h"
#include "pacer/sensors/memory_use.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"
#include "platform/sync.h"

namespace gcpace::pacer {
namespace {

void check(const Held& held) {
  if (!is_helper_running() && has_started() && !is_count_only(held)) read_memory_use_if_due();
  decide(held);
}

[[gnu::noinline]] void check_and_hold(const void* caller) {
  const HookScope in_hook;
  on_growth();
  Runtime* runtime = runtime_that_holds(caller);
  if (runtime == nullptr) return;
  // The thread that has the lock can be off its core for milliseconds, and then nobody decides. One
  // that is well past the point where the engine should have been asked therefore waits for that.
  const auto is_decided = [] {
    on_growth();
    return !is_check_due(policy::kNoiseBytes);
  };
  platform::wait_until(is_decided, kOffCoreNs);
  hold_if_ahead(*runtime, caller);
}

void on_thread_exit(void* /*unused*/) {
  leave_shared_arena();
  counters::stop_batching_this_thread();
  publish_bytes();
  if (const TriedLock lock;
      lock && known(*lock).open.depth > 0 && known(*lock).open.number == this_thread().collection) {
    record(*lock, engine::LostCollector{});
  }
  on_growth();
  if (untrack_this_thread()) stop_helper();
}

}  // namespace

void watch_for_thread_exit() { track_this_thread(on_thread_exit); }

void flush_batch() {
  const HookScope in_hook;
  // A thread counts from its first batch, which is also all that musl's loader lets us hear of it.
  if (track_this_thread(on_thread_exit)) on_new_thread_or_library();
  counters::flush_this_thread();
  publish_bytes();
  watch_free_memory();
}

void prompt_review() {
  if (!has_runtime() || is_helper_running() || !should_prompt_review()) return;
  const HookScope in_hook;
  if (const TriedLock lock; lock && has_runtime() && !is_count_only(*lock)) {
    paced_runtime()->ask_for_safe_point();
  }
}

void on_bypassed(int64_t bytes) {
  if (!has_listener() || is_in_hook()) return;
  note_bypassed(bytes);
  rouse_helper();
  prompt_review();
}

void on_heap_grown(int64_t bytes) {
  if (!has_listener() || is_in_hook()) return;
  note_heap_growth(bytes);
  rouse_helper();
  prompt_review();
}

void on_growth() {
  if (!has_listener()) return;
  const HookScope in_hook;
  rouse_helper();
  if (!is_check_due()) return;
  if (const TriedLock lock; lock) check(*lock);
}

void on_allocated(const void* caller) {
  if (has_listener()) check_and_hold(caller);
}

void on_freed_or_resized() {
  if (!has_listener()) return;
  rouse_helper();
  bring_check_nearer();
  if (is_check_due()) counters::flush_this_thread(false);
}

void on_new_thread_or_library() {
  if (!has_runtime() || is_helper_running()) return;
  const HookScope in_hook;
  const TriedLock lock;
  if (lock && has_runtime() && !is_count_only(*lock)) paced_runtime()->look_around();
}

void try_in_hook(void (*action)(const void*), const void* argument) {
  const HookScope in_hook;
  if (const TriedLock lock; lock) action(argument);
}

}  // namespace gcpace::pacer
