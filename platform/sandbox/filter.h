// What seccomp filters mean for our system calls. Any thread.
#pragma once

#include <linux/filter.h>

#include <cstdint>
#include <span>

namespace gcpace::platform {

// False only if the filter lets through, whatever its arguments, every call that we might make. It
// makes no system call.
[[nodiscard]] bool could_forbid_our_calls(std::span<const sock_filter> filter);

// How many filters this process is under, or 0 if /proc does not tell. Before Linux 5.9 any number
// counts as one. It makes only calls that the dynamic loader makes too.
int64_t count_seccomp_filters();

}  // namespace gcpace::platform
