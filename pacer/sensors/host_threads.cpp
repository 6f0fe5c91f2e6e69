#include "pacer/sensors/host_threads.h"

#include <pthread.h>

#include <atomic>
#include <optional>

#include "counters/thread_counter.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/base/helper_mailbox.h"
#include "platform/process.h"

namespace gcpace::pacer {
namespace {

enum class Tracking : uint8_t { kNotYet, kTracked, kOver };

[[gnu::tls_model("initial-exec")]] constinit thread_local Tracking t_tracking = Tracking::kNotYet;

// The key plus 1, or 0. The first allocation in the process makes it, so it is among the 32 whose
// values glibc stores without allocating.
constinit std::atomic<pthread_key_t> g_key{0};
constinit std::atomic<int64_t> g_tracked_threads{0};
constinit std::atomic<bool> g_has_met_thread{false};

void reset_in_child(const Held& /*held*/) {
  g_tracked_threads = t_tracking == Tracking::kTracked ? 1 : 0;
}
GCPACE_ON_FORK(kInChild, reset_in_child);

std::optional<pthread_key_t> exit_key(void (*on_exit)(void*)) {
  pthread_key_t stored = g_key.load();
  if (stored != 0) return stored - 1;
  pthread_key_t key{};
  if (pthread_key_create(&key, on_exit) != 0) return {};
  // Key 0 is left to the host, which may read it through a variable that it has not set yet.
  if (key == 0) {
    const int error = pthread_key_create(&key, on_exit);
    pthread_key_delete(0);
    if (error != 0) return {};
  }
  if (g_key.compare_exchange_strong(stored, key + 1)) return key;
  pthread_key_delete(key);
  return stored - 1;
}

[[gnu::noinline]] void begin_tracking(void (*on_exit)(void*)) {
  t_tracking = Tracking::kOver;
  if (g_has_met_thread.exchange(true)) platform::note_second_thread();
  const auto key = on_helper_thread() ? std::nullopt : exit_key(on_exit);
  if (key && pthread_setspecific(*key, &g_key) == 0) {
    t_tracking = Tracking::kTracked;
    ++g_tracked_threads;
  } else {
    counters::never_batch_this_thread();
  }
}

}  // namespace

bool track_this_thread(void (*on_exit)(void*)) {
  if (t_tracking != Tracking::kNotYet) return false;
  begin_tracking(on_exit);
  return true;
}

bool untrack_this_thread() {
  t_tracking = Tracking::kOver;
  return g_tracked_threads.fetch_sub(1) == 1;
}

int64_t host_thread_count() { return g_tracked_threads; }

}  // namespace gcpace::pacer
