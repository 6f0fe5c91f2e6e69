// After a collection, HotSpot keeps up to 70% of its heap free. A quiet
// program needs only the share below which the heap would grow again.
#pragma once

#include <algorithm>

#include "platform/clock.h"
#include "platform/sync.h"
#include "policy/scales.h"
#include "runtimes/jvm/tables.h"

namespace gcpace::runtimes::jvm {

// A flag that is to have another value for a while. One that somebody else has given it, before or
// meanwhile, stays.
template <typename Value>
struct Loan {
  Value* flag = nullptr;
  Value usual{};
  Value lent{};

  bool replace(Value from, Value to) const {
    return flag != nullptr &&
           __atomic_compare_exchange_n(flag, &from, to, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
  }
};

// What has one collection shrink the heap. HotSpot reads these flags anew at the end of each.
struct Shrinking {
  Loan<uint64_t> free_percent;
  Loan<bool> at_once;
  int64_t fixed_bytes = policy::kNeverBytes;  // It goes no lower.

  // Flags are written only if `may_write`.
  static Shrinking of(const Tables& tables, bool may_write);
};

// For as long as it lives.
class TightHeap {
 public:
  explicit TightHeap(const Shrinking& shrinking) : loans_(shrinking) {
    take(loans_.free_percent);
    take(loans_.at_once);
  }
  TightHeap(const TightHeap&) = delete;
  TightHeap& operator=(const TightHeap&) = delete;
  ~TightHeap() {
    loans_.free_percent.replace(loans_.free_percent.lent, loans_.free_percent.usual);
    loans_.at_once.replace(loans_.at_once.lent, loans_.at_once.usual);
  }

 private:
  template <typename Value>
  static void take(Loan<Value>& loan) {
    if (!loan.replace(loan.usual, loan.lent)) loan = {};
  }

  Shrinking loans_;
};

// G1 starts to return the pages a tenth of a second after its counters have fallen, and does some
// gigabytes in a second. Until then they would seem to be somebody else's.
inline void await_uncommit(int64_t bytes) {
  if (bytes < policy::kTellingBytes) return;
  platform::sleep_ns(std::min(2 * policy::kMomentNs + bytes / 4, policy::kRecentNs));
}

}  // namespace gcpace::runtimes::jvm
