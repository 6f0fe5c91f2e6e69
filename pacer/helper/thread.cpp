#include "pacer/helper/thread.h"

#include <pthread.h>

#include <atomic>

#include "counters/thread_counter.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/helper/heartbeat.h"
#include "pacer/state/notes.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"
#include "platform/files.h"
#include "platform/process.h"
#include "platform/signal_mask.h"
#include "platform/sync.h"

namespace gcpace::pacer {
namespace {

// Raising it stalls the thread that starts the helper for longer on a busy machine.
constexpr int64_t kArrivalPatienceNs = 100 * kMillisecondNs;

// A runtime's collector may run on it, and musl gives a thread only 128 KiB.
constexpr size_t kLeastStackBytes = 2 * kMiB;

constinit std::atomic<bool> g_has_own_folders{false};

void* run_helper(void* /*unused*/) {
  if (g_has_own_folders) platform::stop_sharing_folders();
  helper_side::arrive();
  pthread_setname_np(pthread_self(), "gcpace");
  Heartbeat heartbeat;
  for (;;) {
    if (helper_side::take_wish_to_stop()) {
      // A runtime may have attached since, counting on this thread.
      const Locked held;
      if (!has_runtime() || !traits(held).allows_helper) helper_side::stop();
    }
    if (helper_side::is_stopping()) break;
    if (helper_side::begin_serving()) {
      if (Runtime* runtime = paced_runtime()) runtime->serve_on_helper();
      helper_side::end_serving();
    }
    helper_side::wait(heartbeat.beat());
  }
  counters::flush_this_thread();
  helper_side::leave();
  return nullptr;
}

// The kernel lets a thread enter a mount namespace only if it shares its root and working folder
// with no other. A callback of the program's, or a relative path of ours, needs them shared.
bool wants_own_folders() {
  const Locked held;
  const std::string_view root = text_in(settings(held).system_root);
  return !traits(held).needs_helper && (root.empty() || root.starts_with('/')) &&
         platform::may_enter_mount_namespaces();
}

int create_thread() {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  size_t stack_bytes = 0;
  pthread_attr_getstacksize(&attributes, &stack_bytes);
  if (stack_bytes < kLeastStackBytes) pthread_attr_setstacksize(&attributes, kLeastStackBytes);
  const platform::AllSignalsBlocked inherited_mask;
  pthread_t thread{};
  const int error = pthread_create(&thread, &attributes, run_helper, nullptr);
  pthread_attr_destroy(&attributes);
  return error;
}

}  // namespace

bool start_helper() {
  assert_free_to_block();
  if (!helper_side::claim()) return is_helper_running();
  g_has_own_folders = wants_own_folders();
  const int error = create_thread();
  if (error == 0) {
    // The program's very next call may be setns.
    if (g_has_own_folders) platform::wait_until(helper_side::has_arrived, kArrivalPatienceNs);
    return true;
  }
  helper_side::leave();
  const Locked held;
  forbid_helper(held);
  write_note(held, counters::Topic::kHelperThread)
      << "the helper thread could not start (" << platform::describe_error(error)
      << "), so idle time and unseen bytes are not handled";
  return false;
}

void stop_helper_with_own_folders() {
  if (g_has_own_folders) stop_helper_unless_serving();
}

}  // namespace gcpace::pacer
