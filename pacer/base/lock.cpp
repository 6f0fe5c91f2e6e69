#include "pacer/base/lock.h"

#include "platform/sync.h"

namespace gcpace::pacer {
namespace {

constinit platform::RecursiveLock g_lock;
[[gnu::tls_model("initial-exec")]] constinit thread_local bool t_taken_for_fork = false;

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
  return t_taken_for_fork = g_lock.lock_within(patience_ns);
}

void ForkLock::inherit() {
  g_lock.forget_other_threads();
  if (!t_taken_for_fork) take(platform::kForeverNs);
}

bool ForkLock::is_taken() { return t_taken_for_fork; }

const Held& ForkLock::held() {
  static constinit const Held token;
  GCPACE_ASSERT(t_taken_for_fork, "the lock is held");
  return token;
}

void ForkLock::release() {
  t_taken_for_fork = false;
  g_lock.unlock();
}

}  // namespace gcpace::pacer
