// The pacer's one lock. A function that needs it takes a `const Held&`, which only the classes here
// can make, and state that it guards is a Guarded<>, which opens only to such a token.
//
// It is recursive, because a runtime's callback runs under it and may call back. A hook only ever
// tries it. It is never held across a call into the allocator's slow paths, nor while waiting for a
// runtime.
#pragma once

#include <cstdint>

#include "pacer/base/this_thread.h"
#include "platform/invariant.h"

namespace gcpace::pacer {

[[nodiscard]] bool holds_lock();

// Proof that this thread holds the lock. Pass it down, and never store it.
class Held {
 public:
  Held(const Held&) = delete;
  Held& operator=(const Held&) = delete;

 private:
  friend class Locked;
  friend class TriedLock;
  friend class ForkLock;
  constexpr Held() = default;
};

// Waits for the lock. In a hook, only for a thread that has it already.
class Locked : public Held {
 public:
  Locked();
  ~Locked();
};

// Holds the lock for its lifetime, if it got it.
class TriedLock {
 public:
  // Never waits, and fails if this thread holds the lock too: it may be in a signal handler.
  TriedLock();
  explicit TriedLock(int64_t patience_ns);
  ~TriedLock();

  explicit operator bool() const { return succeeded_; }
  const Held& operator*() const {
    GCPACE_ASSERT(succeeded_, "the lock is held");
    return held_;
  }

 private:
  Held held_;
  bool succeeded_;
};

// The lock from one fork handler to the next, which no scope spans.
class ForkLock {
 public:
  static bool take(int64_t patience_ns);
  // In the child, whether or not the parent got it.
  static void inherit();
  [[nodiscard]] static bool is_taken();
  static const Held& held();
  static void release();
};

// For what calls the allocator's slow paths, or starts a thread.
inline void assert_free_to_block() {
  assert_outside_hook();
  GCPACE_ASSERT(!holds_lock(), "the lock is not held across a call that may block");
}

template <typename State>
class Guarded {
 public:
  State& with(const Held& /*held*/) {
    GCPACE_ASSERT(holds_lock(), "the lock is held");
    return state_;
  }

 private:
  State state_{};
};

}  // namespace gcpace::pacer
