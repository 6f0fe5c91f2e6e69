#include "platform/sync.h"

#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "platform/clock.h"
#include "platform/errno_guard.h"

namespace gcpace::platform {
namespace {

enum LockState : uint32_t { kFree, kHeld, kContended };

// Raw system calls are not cancellation points, so no thread of the host dies holding our lock.
void futex_wait(std::atomic<uint32_t>& word, uint32_t expected, int64_t timeout_ns) {
  const ErrnoGuard keep_errno;
  const timespec timeout{timeout_ns / kSecondNs, timeout_ns % kSecondNs};
  syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, expected,
          timeout_ns == kForeverNs ? nullptr : &timeout);
}

void futex_wake(std::atomic<uint32_t>& word) {
  const ErrnoGuard keep_errno;
  syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1);
}

}  // namespace

void RecursiveLock::lock() { lock_within(kForeverNs); }

bool RecursiveLock::lock_within(int64_t timeout_ns) {
  if (held_by_this_thread()) {
    ++depth_;
    return true;
  }
  if (try_lock_outermost()) return true;
  const int64_t start_ns = monotonic_ns();
  while (state_.exchange(kContended, std::memory_order_acquire) != kFree) {
    if (monotonic_ns() - start_ns >= timeout_ns) return false;
    futex_wait(state_, kContended, timeout_ns);
  }
  become_owner();
  return true;
}

bool RecursiveLock::try_lock_outermost() {
  uint32_t expected = kFree;
  if (!state_.compare_exchange_strong(expected, kHeld, std::memory_order_acquire)) return false;
  become_owner();
  return true;
}

void RecursiveLock::become_owner() {
  owner_.store(pthread_self(), std::memory_order_relaxed);
  depth_ = 1;
}

void RecursiveLock::unlock() {
  if (--depth_ > 0) return;
  owner_.store(0, std::memory_order_relaxed);
  if (state_.exchange(kFree, std::memory_order_release) == kContended) futex_wake(state_);
}

bool RecursiveLock::held_by_this_thread() const {
  return owner_.load(std::memory_order_relaxed) == pthread_self();
}

void RecursiveLock::forget_other_threads() {
  if (held_by_this_thread()) return;
  owner_.store(0);
  state_.store(kFree);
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
