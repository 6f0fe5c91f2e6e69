#include "runtimes/jvm/concurrent_calls.h"

#include <string_view>

#include "platform/sync.h"
#include "policy/scales.h"

namespace gcpace::runtimes::jvm {

void ConcurrentCalls::bind(const Tables& tables) {
  last_cause_ = reinterpret_cast<const char*>(tables.counter("sun.gc.lastCause"));
  if (last_cause_ != nullptr) flag_ = tables.flag<bool>("ExplicitGCInvokesConcurrent");
}

void ConcurrentCalls::set_flag(const PauseCounters& counters) {
  is_claimed_ = true;
  while (programs_calls_ > 0) platform::sleep_ns(policy::kShortestSleepNs);
  std::atomic_ref(*flag_).store(true);
  young_pauses_when_set_ = counters.read().kinds[kYoungPause].ended;
}

void ConcurrentCalls::clear_flag() {
  young_pauses_when_set_ = kNotSet;
  std::atomic_ref(*flag_).store(false);
  is_claimed_ = false;
}

// A pause of the program's own may come first. To clear the flag then would make ours a full one.
// A JNI critical region puts our pause off, and lends it its own cause.
void ConcurrentCalls::clear_flag_if_started(const PauseCounters& counters) {
  const auto was_caused_by = [this](std::string_view cause) {
    return std::string_view(last_cause_, cause.size()) == cause;
  };
  int64_t then = young_pauses_when_set_;
  if (then == kNotSet || counters.read().kinds[kYoungPause].ended == then) return;
  if (!was_caused_by("System.gc()") && !was_caused_by("GCLocker")) return;
  if (young_pauses_when_set_.compare_exchange_strong(then, kNotSet)) clear_flag();
}

void ConcurrentCalls::begin_programs_call(const PauseCounters& counters) {
  for (++programs_calls_; is_claimed_; ++programs_calls_) {
    --programs_calls_;
    platform::sleep_ns(policy::kShortestSleepNs);
    clear_flag_if_started(counters);
  }
}

}  // namespace gcpace::runtimes::jvm
