#include "pacer/attachment.h"

#include "pacer/base/helper_mailbox.h"
#include "pacer/configuration.h"
#include "pacer/deciding/decision.h"
#include "pacer/deciding/hold.h"
#include "pacer/deciding/review.h"
#include "pacer/helper/thread.h"
#include "pacer/helper/when_to_start.h"
#include "pacer/hooks.h"
#include "pacer/publishing/live_page.h"
#include "pacer/publishing/publish.h"
#include "pacer/publishing/session.h"
#include "pacer/sensors/host_threads.h"
#include "pacer/sensors/memory_use.h"
#include "pacer/sensors/memory_watch.h"
#include "pacer/sensors/observation.h"
#include "pacer/sensors/resident_memory.h"
#include "pacer/sensors/unseen_bytes.h"
#include "pacer/state/controller.h"
#include "pacer/state/notes.h"
#include "pacer/state/open_collection.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"
#include "platform/libraries/lookups.h"

namespace gcpace::pacer {
namespace {

// Beside the fork of so large a process, a safe point in the child costs next to nothing.
constexpr int64_t kLargeParentBytes = 64 * kMiB;

// What was asked of one runtime, or begun by it, means nothing to the next.
void forget_request_and_collection(const Held& held) {
  drop_collection(held);
  edit_controller(held).withdraw();
  reset_hold(held);
}

// What has bypassed the hooks can raise no request there.
void review_without_helper() {
  review_memory_if_due();
  if (!take_bypass_hint() || is_count_only(Locked())) return;
  reconcile_if_worthwhile();
  read_memory_use_if_due();
  const Locked held;
  decide(held, observe(held));
}

}  // namespace

void install(const Held& held, Runtime& runtime, const RuntimeTraits& traits) {
  describe_runtime(held, traits);
  reconfigure(held, false);
  forget_request_and_collection(held);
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
    count_only_from_now(held);
  }
  publish_runtime(held, runtime);
}

void settle_in() {
  platform::redirect_planned_lookups();
  reach_safe_point();
  const Locked held;
  decide(held, observe(held));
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
  forget_request_and_collection(held);
  announce(held, false);
  ask_helper_to_stop();
}

void reach_safe_point() {
  assert_outside_hook();
  stop_helper_if_unfit();
  if (!is_helper_running()) review_without_helper();
  bool wants_helper = false;
  {
    const Locked held;
    if (!has_runtime() || is_count_only(held)) return;
    const bool joined = join_session(held);
    if (make_live_page(held) || joined) publish(held);
    wants_helper = !is_helper_running() && is_helper_worthwhile(held);
  }
  if (!is_watching_memory()) read_memory_use();
  if (wants_helper) ensure_helper();
}

bool wants_safe_point_in_child() {
  const Locked held;
  return traits(held).needs_helper || has_room_in_session(held) ||
         controller(held).account().last().anonymous_bytes.value_or(0) >= kLargeParentBytes;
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

void report_own_limit(int64_t own_limit_bytes) {
  const Locked held;
  if (traits(held).own_limit_bytes == own_limit_bytes) return;
  set_own_limit(held, own_limit_bytes);
  reconfigure(held, false);
}

void report_brief_major(policy::BriefMajor brief_major) {
  const Locked held;
  set_brief_major(held, brief_major);
}

}  // namespace gcpace::pacer
