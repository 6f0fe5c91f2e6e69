#include "runtimes/jvm/concurrent_calls.h"

#include <string_view>

namespace gcpace::runtimes::jvm {

void ConcurrentCalls::bind(const Tables& tables) {
  last_cause_ = reinterpret_cast<const char*>(tables.counter("sun.gc.lastCause"));
  if (last_cause_ != nullptr) flag_ = tables.flag<bool>("ExplicitGCInvokesConcurrent");
}

bool ConcurrentCalls::are_possible(const Pauses& now) const {
  return flag_ != nullptr && now.kinds[kFullPause].begun == 0;
}

void ConcurrentCalls::set_flag(const Pauses& now) {
  std::atomic_ref(*flag_).store(true);
  young_pauses_when_set_ = now.kinds[kYoungPause].ended;
}

void ConcurrentCalls::clear_flag() {
  young_pauses_when_set_ = kNotSet;
  std::atomic_ref(*flag_).store(false);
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
  if (young_pauses_when_set_.compare_exchange_strong(then, kNotSet)) {
    std::atomic_ref(*flag_).store(false);
  }
}

}  // namespace gcpace::runtimes::jvm
