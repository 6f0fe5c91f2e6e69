#include "pacer/base/lock.h"

#include "platform/sync.h"

namespace gcpace::pacer {
namespace {

constinit platform::RecursiveLock g_lock;

}  // namespace

bool holds_lock() { return g_lock.held_by_this_thread(); }

Locked::Locked() {
  GCPACE_ASSERT(!is_in_hook() || holds_lock(), "a hook never waits for the lock");
  g_lock.lock();
}

Locked::~Locked() { g_lock.unlock(); }

TriedLock::TriedLock() : succeeded_(g_lock.try_lock_outermost()) {}

TriedLock::TriedLock(int64_t patience_ns) : succeeded_(g_lock.lock_within(patience_ns)) {}

TriedLock::~TriedLock() {
  if (succeeded_) g_lock.unlock();
}

bool ForkLock::take(int64_t patience_ns) {
  return this_thread().has_fork_lock = g_lock.lock_within(patience_ns);
}

void ForkLock::inherit() {
  g_lock.forget_other_threads();
  if (!this_thread().has_fork_lock) take(platform::kForeverNs);
}

bool ForkLock::is_taken() { return this_thread().has_fork_lock; }

const Held& ForkLock::held() {
  static constexpr Held kToken;
  GCPACE_ASSERT(this_thread().has_fork_lock, "the lock is held");
  return kToken;
}

void ForkLock::release() {
  this_thread().has_fork_lock = false;
  g_lock.unlock();
}

}  // namespace gcpace::pacer
