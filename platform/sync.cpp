#include "platform/sync.h"

#include <linux/futex.h>
#include <pthread.h>

#include <algorithm>

#include "platform/errno_guard.h"

namespace gcpace::platform {
namespace {

// A holder that has fallen silent wakes nobody, so a waiter looks again after this long.
constexpr int64_t kLongestLockSleepNs = 10 * kMillisecondNs;

// Raw system calls are not cancellation points, so no thread of the host dies holding our lock.
void futex_wait(std::atomic<uint32_t>& word, uint32_t expected, int64_t timeout_ns) {
  const ErrnoGuard keep_errno;
  const timespec timeout{timeout_ns / kSecondNs, timeout_ns % kSecondNs};
  system_call(SYS_futex, &word, FUTEX_WAIT_PRIVATE, expected,
              timeout_ns == kForeverNs ? nullptr : &timeout);
}

void futex_wake(std::atomic<uint32_t>& word) {
  const ErrnoGuard keep_errno;
  system_call(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1);
}

}  // namespace

void RecursiveLock::lock() { lock_within(kForeverNs); }

bool RecursiveLock::lock_within(int64_t timeout_ns) {
  if (held_by_this_thread()) {
    ++nested_;
    return true;
  }
  if (try_lock_outermost()) return true;
  const int64_t start_ns = monotonic_ns();
  for (is_wanted_ = 1; !try_lock_outermost(); is_wanted_ = 1) {
    const int64_t waited_ns = std::max<int64_t>(monotonic_ns() - start_ns, 0);
    if (waited_ns >= timeout_ns) return false;
    futex_wait(is_wanted_, 1, std::min(timeout_ns - waited_ns, kLongestLockSleepNs));
  }
  return true;
}

bool RecursiveLock::try_lock_outermost() {
  uintptr_t nobody = 0;
  return owner_.compare_exchange_strong(nobody, pthread_self());
}

void RecursiveLock::unlock() {
  if (nested_ > 0) {
    --nested_;
    return;
  }
  owner_ = 0;
  if (is_wanted_ != 0 && is_wanted_.exchange(0) != 0) futex_wake(is_wanted_);
}

bool RecursiveLock::held_by_this_thread() const {
  return owner_.load(std::memory_order_relaxed) == pthread_self();
}

void RecursiveLock::forget_other_threads() {
  if (owner_ == 0 || held_by_this_thread()) return;
  nested_ = 0;
  owner_ = 0;
}

void Wakeup::signal() {
  if (signalled_.exchange(1) == 0) futex_wake(signalled_);
}

void Wakeup::wait(int64_t timeout_ns) {
  if (signalled_.load() == 0) futex_wait(signalled_, 0, timeout_ns);
  signalled_.exchange(0);
}

void sleep_ns(int64_t duration_ns) {
  std::atomic<uint32_t> never{0};
  futex_wait(never, 0, duration_ns);
}

}  // namespace gcpace::platform
