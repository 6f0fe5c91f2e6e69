// A lock and a wake-up on bare futexes: constant-initialised, and resettable after fork. Any
// thread.
#pragma once

#include <atomic>
#include <cstdint>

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
  void become_owner();

  std::atomic<uint32_t> state_{0};
  std::atomic<uintptr_t> owner_{0};
  int depth_ = 0;  // Only the owner touches it.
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
  for (int64_t waited_ns = 0; !done(); waited_ns += kStepNs) {
    if (waited_ns >= timeout_ns) return false;
    sleep_ns(kStepNs);
  }
  return true;
}

}  // namespace gcpace::platform
