// Clocks, in nanoseconds. All are async-signal-safe, and read 0 if the kernel refuses.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <ctime>

#include "platform/sandbox/silence.h"
#include "platform/units.h"

namespace gcpace::platform {

inline int64_t read_clock_ns(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return time.tv_sec * kSecondNs + time.tv_nsec;
}

// Right to within a few milliseconds. On no machine does it need a system call.
inline int64_t coarse_ns() { return read_clock_ns(CLOCK_MONOTONIC_COARSE); }

// In silence it is the coarse one.
inline int64_t monotonic_ns() {
  const CallPermit permit;
  return permit ? read_clock_ns(CLOCK_MONOTONIC) : coarse_ns();
}

// In silence these two stand still.

inline int64_t process_cpu_ns() {
  static constinit std::atomic<int64_t> last_ns{0};
  const CallPermit permit;
  return permit ? last_ns = read_clock_ns(CLOCK_PROCESS_CPUTIME_ID) : last_ns.load();
}

inline int64_t thread_cpu_ns() {
  [[gnu::tls_model("initial-exec")]] static constinit thread_local int64_t last_ns = 0;
  if (const CallPermit permit; permit) last_ns = read_clock_ns(CLOCK_THREAD_CPUTIME_ID);
  return last_ns;
}

// The thread's CPU time, or the wall's where that moves only in ticks, as it does under gVisor.
class Stopwatch {
 public:
  [[nodiscard]] int64_t elapsed_ns() const {
    const int64_t cpu_ns = thread_cpu_ns() - start_cpu_ns_;
    const int64_t wall_ns = monotonic_ns() - start_wall_ns_;
    return cpu_ns > 0 ? std::min(cpu_ns, wall_ns) : wall_ns;
  }

 private:
  int64_t start_wall_ns_ = monotonic_ns();
  int64_t start_cpu_ns_ = thread_cpu_ns();
};

}  // namespace gcpace::platform
