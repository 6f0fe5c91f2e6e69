// Finds a point where Python itself could collect, by the count that gc.get_count() gives. Python
// collects at the first check for pending work after the program has made a container. A pending
// call that queues itself again is run at every check, and so sees the count rise at just such a
// point. That is slow, so each watch is short. For one thread at a time.
#pragma once

#include <pthread.h>

#include <cstdint>
#include <utility>

#include "platform/clock.h"

namespace gcpace::runtimes::cpython {

class ContainerWatch {
 public:
  enum class Verdict : uint8_t { kCollect, kLookAgain, kRest };

  [[nodiscard]] bool is_on() const { return looks_left_ > 0; }

  Verdict look(long count, bool is_free_threaded) {
    const long rise = count - std::exchange(count_, count);
    const bool same_thread = std::exchange(thread_, pthread_self()) == pthread_self();
    if (!is_on()) {
      // With no new container there is no new cycle. But a thread that wakes may be about to make
      // one, and may not be visited again.
      const int64_t now_ns = platform::coarse_ns();
      if (rise == 0 && now_ns - began_ns_ < kLongestRestNs) return Verdict::kRest;
      began_ns_ = now_ns;
      has_missed_one_ = rise != 0;
      looks_left_ = kLooks;
      return Verdict::kLookAgain;
    }
    const bool is_anothers = is_free_threaded && rise % kBatchOfAnotherThread == 0;
    if (rise > 0 && same_thread && !is_anothers) return Verdict::kCollect;
    if (--looks_left_ > 0) return Verdict::kLookAgain;
    return has_missed_one_ && ++misses_ >= kMostMisses ? Verdict::kCollect : Verdict::kRest;
  }

  void stop() { looks_left_ = 0; }

 private:
  // Python repeats the call 32 times at each check, or 100 times if it is for any thread. Raising
  // this slows a program that computes for long between two containers.
  static constexpr int kLooks = 8192;
  // A program that makes containers only between watches is collected at the end of one after this
  // many. Raising it costs memory and time there.
  static constexpr int kMostMisses = 3;
  // Lowering it slows a program that makes no container while a request waits.
  static constexpr int64_t kLongestRestNs = 250 * kMillisecondNs;
  // On a free-threaded build each thread adds to the count in steps of this size.
  static constexpr long kBatchOfAnotherThread = 512;

  long count_ = 0;
  pthread_t thread_{};
  int looks_left_ = 0;
  int misses_ = 0;
  int64_t began_ns_ = 0;
  bool has_missed_one_ = false;  // The count changed before this watch.
};

}  // namespace gcpace::runtimes::cpython
