// Has G1 take our next System.gc() for a concurrent cycle, which unlike its timer starts at once.
// That needs ExplicitGCInvokesConcurrent, which would also change a System.gc() of the program's.
// So the flag is set only until our cycle's first pause, and never during such a call.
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
  [[nodiscard]] bool are_possible() const { return flag_ != nullptr; }
  // Waits for the program's calls that are under way.
  void set_flag(const PauseCounters& counters);
  void clear_flag();

  // After any pause, since the helper's call lasts for the whole cycle. Safe in a hook.
  void clear_flag_if_started(const PauseCounters& counters);

  // Around each System.gc() of the program's, even before bind(). The first waits until the flag is
  // clear.
  void begin_programs_call(const PauseCounters& counters);
  void end_programs_call() { --programs_calls_; }

 private:
  static constexpr int64_t kNotSet = -1;

  bool* flag_ = nullptr;
  const char* last_cause_ = nullptr;
  std::atomic<int64_t> young_pauses_when_set_{kNotSet};
  std::atomic<bool> is_claimed_{false};  // From before the flag is set until after it is cleared.
  std::atomic<int> programs_calls_{0};
};

}  // namespace gcpace::runtimes::jvm
