// Some system calls need a process with one thread, or change the calling thread alone, and a
// seccomp filter may forbid calls of ours. These scopes go around the program's own such calls, on
// any thread. They leave errno as the call does.
#pragma once

#include <linux/filter.h>

#include <optional>
#include <span>

#include "pacer/base/lock.h"

namespace gcpace::pacer {

// For a call that needs one thread.
bool could_helper_be_in_the_way();

// There is no helper meanwhile. One that was running starts again from this thread, and so has the
// same privileges, namespaces and filters.
class WithoutHelper {
 public:
  WithoutHelper();
  WithoutHelper(const WithoutHelper&) = delete;
  WithoutHelper& operator=(const WithoutHelper&) = delete;
  ~WithoutHelper();

 private:
  bool restarts_ = false;
};

// We make no system call meanwhile. The filter is judged afterwards, when the kernel has checked
// it.
class InstallingFilter {
 public:
  InstallingFilter();
  InstallingFilter(const InstallingFilter&) = delete;
  InstallingFilter& operator=(const InstallingFilter&) = delete;
  ~InstallingFilter();

  // If it could forbid a call of ours, the silence is for good, and this returns true. An empty one
  // stands for strict mode.
  bool has_taken_effect(std::span<const sock_filter> filter);

 private:
  WithoutHelper without_helper_;
  TriedLock lock_;
};

// For good: from here on we only count.
void fall_silent();

}  // namespace gcpace::pacer
