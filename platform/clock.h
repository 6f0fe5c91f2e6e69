// Clocks, in nanoseconds. All are async-signal-safe, and read 0 if the kernel refuses.
#pragma once

#include <cstdint>
#include <ctime>

#include "platform/units.h"

namespace gcpace::platform {

inline int64_t read_clock_ns(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return time.tv_sec * kSecondNs + time.tv_nsec;
}

inline int64_t monotonic_ns() { return read_clock_ns(CLOCK_MONOTONIC); }
// The same to within a few milliseconds. On no machine does it need a system call.
inline int64_t coarse_ns() { return read_clock_ns(CLOCK_MONOTONIC_COARSE); }
inline int64_t process_cpu_ns() { return read_clock_ns(CLOCK_PROCESS_CPUTIME_ID); }
inline int64_t thread_cpu_ns() { return read_clock_ns(CLOCK_THREAD_CPUTIME_ID); }

}  // namespace gcpace::platform
