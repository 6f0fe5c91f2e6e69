// The switch that stops every system call of ours, for a program whose seccomp filter could forbid
// one. After start-up, whatever may enter the kernel holds a CallPermit. Any thread, also in a hook
// or a signal handler.
#pragma once

#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>

namespace gcpace::platform {

[[nodiscard]] bool is_silent();
// These nest.
void begin_silence();
void end_silence();

// Whether a call that was permitted before the silence may still be made.
[[nodiscard]] bool has_calls_under_way();
// In the child of a fork.
void forget_other_threads_calls();

class CallPermit {
 public:
  CallPermit();
  CallPermit(const CallPermit&) = delete;
  CallPermit& operator=(const CallPermit&) = delete;
  ~CallPermit();

  explicit operator bool() const { return is_granted_; }

 private:
  bool is_granted_;
};

// As syscall(), which unlike libc's other wrappers is no cancellation point. In silence it fails.
template <typename... Arguments>
long system_call(long number, Arguments... arguments) {
  const CallPermit permit;
  if (permit) return syscall(number, arguments...);
  errno = EPERM;
  return -1;
}

}  // namespace gcpace::platform
