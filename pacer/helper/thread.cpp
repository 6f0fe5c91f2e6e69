#include "pacer/helper/thread.h"

#include <pthread.h>

#include <atomic>

#include "counters/thread_counter.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/base/patience.h"
#include "pacer/helper/heartbeat.h"
#include "pacer/sensors/host_threads.h"
#include "pacer/sensors/unseen_bytes.h"
#include "pacer/state/engine.h"
#include "pacer/state/notes.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"
#include "platform/files.h"
#include "platform/glibc/arenas.h"
#include "platform/libraries/libc.h"
#include "platform/process.h"
#include "platform/sandbox/silence.h"
#include "platform/signal_mask.h"
#include "platform/sync.h"

namespace gcpace::pacer {
namespace {

// A stack counts against a limit on addresses. The second size is for code other than ours. A
// collector gets what any thread of the program's would, if that is more.
constexpr size_t kOwnStackBytes = 128 * kKiB;
constexpr size_t kCallsStackBytes = 2 * kMiB;

HelperUse wanted_use(const Held& held) {
  const bool calls_policy = custom_policy(held).due != nullptr;
  const bool holds_much = known(held).heap.last.resident_bytes >= policy::kTellingBytes ||
                          known(held).now.live_bytes >= 2 * policy::Auto::kDefaultLimitBytes;
  const bool frees = traits(held).frees_objects_on_helper && holds_much;
  const HelperUse least = frees ? HelperUse::kFreesObjects : HelperUse::kOursAlone;
  return std::max(traits(held).helper_use, calls_policy ? HelperUse::kCallsOut : least);
}

bool is_still_wanted() {
  const Locked held;
  // A runtime may have attached since the wish, counting on this thread.
  const bool is_dismissed =
      helper_side::take_wish_to_stop() && (!has_runtime() || !traits(held).allows_helper);
  // One that only lacks a deep stack stays until a safe point, where it can be replaced.
  const bool is_fit =
      helper_use() >= wanted_use(held) || wanted_use(held) == HelperUse::kFreesObjects;
  return !is_dismissed && is_fit && !platform::is_silent();
}

template <bool kHasOwnFolders>
void* run_helper(void* /*unused*/) {
  helper_side::become_helper();
  if (helper_use() < HelperUse::kCallsOut) {
    platform::leave_hosts_descriptors();
    platform::join_first_arena();
  }
  if (kHasOwnFolders) platform::stop_sharing_folders();
  helper_side::arrive();
  if (const platform::CallPermit permit; permit) pthread_setname_np(pthread_self(), "gcpace");
  Heartbeat heartbeat;
  while (!helper_side::is_stopping() && is_still_wanted()) {
    if (helper_side::begin_serving()) {
      if (Runtime* runtime = paced_runtime()) runtime->serve_on_helper();
      helper_side::end_serving();
    }
    helper_side::wait(heartbeat.beat());
  }
  helper_side::stop();
  counters::flush_this_thread();
  platform::return_to_own_arena();
  helper_side::leave();
  return nullptr;
}

// The kernel lets a thread enter a mount namespace only if it shares its root and working folder
// with no other, and without the shim we do not hear of that call. A callback of the program's, or
// a relative path of ours, needs them shared.
bool wants_own_folders(const Held& held) {
  const std::string_view root = text_in(settings(held).system_root);
  return !traits(held).needs_helper && (root.empty() || root.starts_with('/')) &&
         platform::may_enter_mount_namespaces();
}

size_t stack_bytes(const pthread_attr_t& defaults) {
  if (helper_use() == HelperUse::kOursAlone || helper_use() == HelperUse::kCallsOut) {
    return (helper_use() == HelperUse::kOursAlone ? kOwnStackBytes : kCallsStackBytes) +
           platform::stack_overhead_bytes(defaults);
  }
  size_t usual_bytes = 0;
  pthread_attr_getstacksize(&defaults, &usual_bytes);
  return std::max(usual_bytes, kCallsStackBytes);
}

int create_thread(bool has_own_folders) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_attr_setstacksize(&attributes, stack_bytes(attributes));
  const platform::AllSignalsBlocked inherited_mask;
  pthread_t thread{};
  const int error = pthread_create(&thread, &attributes,
                                   has_own_folders ? run_helper<true> : run_helper<false>, nullptr);
  pthread_attr_destroy(&attributes);
  return error;
}

}  // namespace

bool start_helper() {
  assert_free_to_block();
  if (!helper_side::claim()) return is_helper_running();
  bool has_own_folders = false;
  {
    const Locked held;
    helper_side::set_use(wanted_use(held));
    has_own_folders = wants_own_folders(held);
    count(held);
    record(held, engine::StartedHelper{});
  }
  const int error = create_thread(has_own_folders);
  if (error == 0) {
    // The program's very next call may be setns or close, and must meet a helper that is apart.
    if (has_own_folders || helper_use() < HelperUse::kCallsOut) {
      platform::wait_until(helper_side::has_arrived, kPatienceNs);
    }
    return true;
  }
  helper_side::fail_to_start();
  const Locked held;
  write_note(held, counters::Topic::kHelperThread)
      << "the helper thread could not start (" << platform::describe_error(error)
      << "), so idle time and unseen bytes are not handled";
  return false;
}

bool is_helper_wanted(const Held& held, bool was_running) {
  if (is_helper_running() || has_helper_failed()) return false;
  if (was_running) count(held);
  const engine::HelperNeed need =
      record(held, engine::FoundNoHelper{host_thread_count(), is_drifting(), was_running}).helper;
  return need == engine::HelperNeed::kCertain ||
         (need == engine::HelperNeed::kIfItCostsNoLocks && platform::has_had_threads());
}

void stop_helper_if_unfit() {
  if (is_helper_running() && helper_use() < wanted_use(Locked())) stop_helper_unless_serving();
}

}  // namespace gcpace::pacer
