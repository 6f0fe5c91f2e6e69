// Has G1 take our next System.gc() for a concurrent cycle, which unlike its timer starts at once.
// That needs ExplicitGCInvokesConcurrent, which would also change a System.gc() of the program's.
// So the flag is set only in a JVM that has had no full collection, and only until our cycle's
// first pause.
#pragma once

#include <atomic>
#include <cstdint>

#include "runtimes/jvm/pauses.h"
#include "runtimes/jvm/tables.h"

namespace gcpace::runtimes::jvm {

class ConcurrentCalls {
 public:
  // For a G1 whose System.gc() is a full collection.
  void bind(const Tables& tables);

  // These are the helper's.
  [[nodiscard]] bool are_possible(const Pauses& now) const;
  void set_flag(const Pauses& now);
  void clear_flag();

  // After any pause, since the helper's call lasts for the whole cycle. Safe in a hook.
  void clear_flag_if_started(const PauseCounters& counters);

 private:
  static constexpr int64_t kNotSet = -1;

  bool* flag_ = nullptr;
  const char* last_cause_ = nullptr;
  std::atomic<int64_t> young_pauses_when_set_{kNotSet};
};

}  // namespace gcpace::runtimes::jvm
