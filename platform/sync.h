// A lock and a wake-up on bare futexes: constant-initialised, and resettable after fork. Any
// thread. In silence, whoever waits does so without sleeping.
#pragma once

#include <atomic>
#include <cstdint>

#include "platform/clock.h"

namespace gcpace::platform {

inline constexpr int64_t kForeverNs = INT64_MAX;

class RecursiveLock {
 public:
  void lock();
  bool lock_within(int64_t timeout_ns);
  // Never waits, and fails if this thread holds the lock too: it may be in a signal handler.
  bool try_lock_outermost();
  void unlock();
  [[nodiscard]] bool held_by_this_thread() const;
  // In the child of a fork: frees the lock if its holder was another thread.
  void forget_other_threads();

 private:
  // One word says both that it is held and by whom, so a signal handler never finds it half taken.
  std::atomic<uintptr_t> owner_{0};
  std::atomic<uint32_t> is_wanted_{0};
  int nested_ = 0;  // Only the owner touches it.
};

// Wakes one waiting thread. A signal that nobody waits for is kept for the next wait.
class Wakeup {
 public:
  void signal();  // Async-signal-safe.
  void wait(int64_t timeout_ns);

 private:
  std::atomic<uint32_t> signalled_{0};
};

void sleep_ns(int64_t duration_ns);

// Polls `done` until it holds or the time is up.
template <typename Predicate>
bool wait_until(Predicate done, int64_t timeout_ns) {
  constexpr int64_t kStepNs = 100'000;
  if (done()) return true;
  const int64_t start_ns = monotonic_ns();
  do {
    if (timeout_ns <= 0 || monotonic_ns() - start_ns >= timeout_ns) return false;
    sleep_ns(kStepNs);
  } while (!done());
  return true;
}

}  // namespace gcpace::platform
