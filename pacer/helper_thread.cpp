#include "pacer/helper_thread.h"

#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "counters/thread_counter.h"
#include "pacer/heartbeat.h"
#include "pacer/host_threads.h"
#include "pacer/state.h"
#include "platform/files.h"
#include "platform/process.h"
#include "platform/signal_mask.h"

namespace gcpace::pacer {
namespace {

enum class Phase : uint8_t { kAbsent, kRunning, kServing, kStopping };

struct Helper {
  std::atomic<Phase> phase{Phase::kAbsent};
  std::atomic<bool> stop_wanted{false};
  std::atomic<bool> serve_wanted{false};
  std::atomic<pid_t> task{0};
  std::atomic<bool> has_own_folders{false};
  platform::Wakeup wakeup;
};

constinit Helper g_helper;
[[gnu::tls_model("initial-exec")]] constinit thread_local bool t_is_helper = false;

bool change_phase(Phase from, Phase to) { return g_helper.phase.compare_exchange_strong(from, to); }

void serve() {
  if (!change_phase(Phase::kRunning, Phase::kServing)) return;
  if (Runtime* runtime = g_state.runtime.load()) runtime->serve_on_helper();
  change_phase(Phase::kServing, Phase::kRunning);
}

void* run_helper(void* /*unused*/) {
  t_is_helper = true;
  if (g_helper.has_own_folders) platform::stop_sharing_folders();
  g_helper.task = gettid();
  pthread_setname_np(pthread_self(), "gcpace");
  Heartbeat heartbeat;
  for (;;) {
    if (g_helper.stop_wanted.exchange(false)) {
      // A runtime may have attached since, counting on this thread.
      const Locked locked(g_state.lock);
      if (!has_runtime() || !g_state.traits.allows_helper) g_helper.phase = Phase::kStopping;
    }
    if (g_helper.phase == Phase::kStopping) break;
    if (g_helper.serve_wanted.exchange(false)) serve();
    g_helper.wakeup.wait(heartbeat.beat());
  }
  counters::flush_this_thread();
  g_helper.phase = Phase::kAbsent;
  return nullptr;
}

// The kernel lets a thread enter a mount namespace only if it shares its root and working folder
// with no other. A callback of the program's, or a relative path of ours, needs them shared.
bool wants_own_folders() {
  const Locked locked(g_state.lock);
  const std::string_view root = text_in(g_state.settings.system_root);
  return !g_state.traits.needs_helper && (root.empty() || root.starts_with('/')) &&
         platform::may_enter_mount_namespaces();
}

int create_thread() {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  const platform::AllSignalsBlocked inherited_mask;
  pthread_t thread{};
  const int error = pthread_create(&thread, &attributes, run_helper, nullptr);
  pthread_attr_destroy(&attributes);
  return error;
}

}  // namespace

bool start_helper() {
  constexpr int64_t kPatienceNs = 100 * kMillisecondNs;
  platform::wait_until([] { return g_helper.phase != Phase::kStopping; }, kPatienceNs);
  if (!change_phase(Phase::kAbsent, Phase::kRunning)) return is_helper_running();
  track_this_thread();
  g_helper.task = 0;
  g_helper.has_own_folders = wants_own_folders();
  const int error = create_thread();
  if (error == 0) {
    // The program's very next call may be setns.
    if (g_helper.has_own_folders)
      platform::wait_until([] { return g_helper.task != 0; }, kPatienceNs);
    return true;
  }
  g_helper.phase = Phase::kAbsent;
  const Locked locked(g_state.lock);
  g_state.traits.allows_helper = false;
  write_note(counters::Topic::kHelperThread)
      << "the helper thread could not start (" << platform::describe_error(error)
      << "), so idle time and unseen bytes are not handled";
  return false;
}

bool is_helper_running() {
  const Phase phase = g_helper.phase;
  return phase == Phase::kRunning || phase == Phase::kServing;
}

void stop_helper_with_own_folders() {
  if (g_helper.has_own_folders) stop_helper_unless_serving();
}

bool on_helper_thread() { return t_is_helper; }

void wake_helper() { g_helper.wakeup.signal(); }

void ask_helper_to_serve() {
  g_helper.serve_wanted = true;
  wake_helper();
}

void ask_helper_to_stop() {
  g_helper.stop_wanted = true;
  wake_helper();
}

void stop_helper_unless_serving() {
  if (t_is_helper || !change_phase(Phase::kRunning, Phase::kStopping)) return;
  wake_helper();
  // Until the kernel has let go of it, it still counts in /proc/self/stat.
  const auto gone = [] {
    return g_helper.phase != Phase::kStopping &&
           syscall(SYS_tgkill, getpid(), g_helper.task.load(), 0) != 0;
  };
  platform::wait_until(gone, 200 * kMillisecondNs);
}

void stop_helper() {
  change_phase(Phase::kServing, Phase::kStopping);
  stop_helper_unless_serving();
  wake_helper();
}

void reset_helper_in_child() {
  g_helper.phase = t_is_helper ? Phase::kServing : Phase::kAbsent;
  g_helper.stop_wanted = false;
  g_helper.serve_wanted = false;
}

}  // namespace gcpace::pacer
