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

using Tracking = ThisThread::Tracking;

struct Threads {
  // The key plus 1, or 0. The first allocation in the process makes it, so it is among the 32 whose
  // values glibc stores without allocating.
  std::atomic<pthread_key_t> key{0};
  std::atomic<int64_t> tracked{0};
  std::atomic<bool> has_met_one{false};
};
constinit Threads g_threads;

void reset_in_child(const Held& /*held*/) {
  g_threads.tracked = this_thread().tracking == Tracking::kTracked ? 1 : 0;
}
GCPACE_IN_CHILD(reset_in_child);

std::optional<pthread_key_t> exit_key(void (*on_exit)(void*)) {
  pthread_key_t stored = g_threads.key.load();
  if (stored != 0) return stored - 1;
  pthread_key_t key{};
  if (pthread_key_create(&key, on_exit) != 0) return {};
  // Key 0 is left to the host, which may read it through a variable that it has not set yet.
  if (key == 0) {
    const int error = pthread_key_create(&key, on_exit);
    pthread_key_delete(0);
    if (error != 0) return {};
  }
  if (g_threads.key.compare_exchange_strong(stored, key + 1)) return key;
  pthread_key_delete(key);
  return stored - 1;
}

[[gnu::noinline]] void begin_tracking(void (*on_exit)(void*)) {
  this_thread().tracking = Tracking::kOver;
  if (g_threads.has_met_one.exchange(true)) platform::note_second_thread();
  const auto key = on_helper_thread() ? std::nullopt : exit_key(on_exit);
  if (key && pthread_setspecific(*key, &g_threads.key) == 0) {
    this_thread().tracking = Tracking::kTracked;
    ++g_threads.tracked;
  } else {
    counters::never_batch_this_thread();
  }
}

}  // namespace

bool track_this_thread(void (*on_exit)(void*)) {
  if (this_thread().tracking != Tracking::kNotYet) return false;
  begin_tracking(on_exit);
  return true;
}

bool untrack_this_thread() {
  this_thread().tracking = Tracking::kOver;
  return g_threads.tracked.fetch_sub(1) == 1;
}

int64_t host_thread_count() { return g_threads.tracked; }

}  // namespace gcpace::pacer
