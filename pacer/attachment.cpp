#include "pacer/attachment.h"

#include "pacer/acting/decision.h"
#include "pacer/acting/purge.h"
#include "pacer/acting/review.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/configuration.h"
#include "pacer/helper/thread.h"
#include "pacer/hooks.h"
#include "pacer/publishing/live_page.h"
#include "pacer/publishing/publish.h"
#include "pacer/publishing/session.h"
#include "pacer/sensors/host_threads.h"
#include "pacer/sensors/memory_use.h"
#include "pacer/sensors/memory_watch.h"
#include "pacer/sensors/resident_memory.h"
#include "pacer/sensors/unseen_bytes.h"
#include "pacer/state/engine.h"
#include "pacer/state/notes.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"
#include "platform/libraries/lookups.h"

namespace gcpace::pacer {
namespace {

// Beside the fork of so large a process, a safe point in the child costs next to nothing.
constexpr int64_t kLargeParentBytes = 64 * kMiB;

// What has bypassed the hooks can raise no request there.
void review_without_helper() {
  review_memory_if_due();
  if (!take_bypass_hint() || is_count_only(Locked())) return;
  reconcile_if_worthwhile();
  read_memory_use_if_due();
  decide(Locked());
}

}  // namespace

void install(const Held& held, Runtime& runtime, const RuntimeTraits& traits) {
  describe_runtime(held, traits);
  record(held, static_cast<const engine::Attached&>(traits));
  reconfigure(held, false);
  if (traits.hides_its_heap) {
    disable_reconciliation();
    distrust_allocator_size();
  }
  const std::string_view name = text_in(last_runtime(held).name);
  withdraw_unpaced_note(held, name);
  withdraw_unpaced_note(held, "mmtk");  // A binding that has its own callback needs no hook.
  if (traits.needs_helper && !settings(held).helper_thread) {
    write_note(held, counters::Topic::kHelperThread)
        << name << " is not paced: it needs the helper thread, which is switched off";
    record(held, engine::Stopped{});
  }
  publish_runtime(held, runtime);
}

void settle_in() {
  platform::redirect_planned_lookups();
  reach_safe_point();
  const Locked held;
  decide(held);
  publish(held);
}

bool attach(Runtime& runtime, const RuntimeTraits& traits) {
  start();
  {
    const Locked held;
    if (has_runtime()) return false;
    install(held, runtime, traits);
  }
  settle_in();
  return true;
}

void detach(Runtime& runtime) {
  const Locked held;
  if (!is_attached(runtime)) return;
  forget_runtime(held);
  record(held, engine::Detached{});
  ask_helper_to_stop();
}

void reach_safe_point() {
  assert_outside_hook();
  stop_helper_if_unfit();
  purge_this_threads_heaps_if_owed();
  if (!is_helper_running()) review_without_helper();
  bool wants_helper = false;
  {
    const Locked held;
    if (!has_runtime() || is_count_only(held)) return;
    const bool joined = join_session(held);
    if (make_live_page(held) || joined) publish(held);
    wants_helper = is_helper_wanted(held, false);
  }
  if (!is_watching_memory()) read_memory_use();
  if (wants_helper) ensure_helper();
}

bool wants_safe_point_in_child() {
  const Locked held;
  return traits(held).needs_helper || has_room_in_session(held) ||
         known(held).observer.account().last().anonymous_bytes.value_or(0) >= kLargeParentBytes;
}

bool has_other_threads() { return is_helper_running() || host_thread_count() > 1; }

bool ensure_helper() {
  watch_for_thread_exit();
  return start_helper();
}

void report_unpaced(std::string_view name, std::string_view version, std::string_view reason) {
  const Locked held;
  write_unpaced_note(held, name) << name << (version.empty() ? "" : " ") << version
                                 << " is not paced: " << reason;
  publish_notes(held);
}

void report_version(std::string_view version, bool is_untested) {
  const Locked held;
  set_version(held, version, is_untested);
  publish(held);
}

}  // namespace gcpace::pacer
