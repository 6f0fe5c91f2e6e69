// After a collection, HotSpot keeps up to 70% of its heap free. A quiet program needs only the
// share below which the heap would grow again. Both are manageable flags, which it expects to
// change.
#pragma once

#include <algorithm>

#include "platform/clock.h"
#include "platform/sync.h"
#include "policy/scales.h"
#include "runtimes/jvm/tables.h"

namespace gcpace::runtimes::jvm {

struct FreeRatios {
  const uint64_t* least = nullptr;
  uint64_t* most = nullptr;

  static FreeRatios of(const Tables& tables) {
    return {tables.flag<uint64_t>("MinHeapFreeRatio"), tables.flag<uint64_t>("MaxHeapFreeRatio")};
  }
};

// For as long as it lives. A value that somebody else has given the flag, before or meanwhile,
// stays.
class TightHeap {
 public:
  explicit TightHeap(const FreeRatios& ratios) : most_(ratios.most), tight_(load(ratios.least)) {
    if (most_ == nullptr || tight_ == 0 || !replace(kDefault, tight_)) most_ = nullptr;
  }
  TightHeap(const TightHeap&) = delete;
  TightHeap& operator=(const TightHeap&) = delete;
  ~TightHeap() {
    if (most_ != nullptr) replace(tight_, kDefault);
  }

 private:
  static constexpr uint64_t kDefault = 70;

  bool replace(uint64_t from, uint64_t to) {
    return __atomic_compare_exchange_n(most_, &from, to, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
  }

  uint64_t* most_;
  uint64_t tight_;
};

// G1 starts to return the pages a tenth of a second after its counters have fallen, and does some
// gigabytes in a second. Until then they would seem to be somebody else's.
inline void await_uncommit(int64_t bytes) {
  if (bytes < policy::kTellingBytes) return;
  platform::sleep_ns(std::min(2 * policy::kMomentNs + bytes / 4, policy::kRecentNs));
}

}  // namespace gcpace::runtimes::jvm
