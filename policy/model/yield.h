// The share of some growth that acting on it is hoped to free. Not thread-safe.
#pragma once

#include "policy/policy.h"

namespace gcpace::policy {

// However little has been freed, this share of growth is hoped to be garbage, so that it is tried
// again in the end. Raising it finds new garbage sooner, and costs programs that make none.
inline constexpr double kLeastYield = 1.0 / 16;

class Yield {
 public:
  constexpr Yield() = default;
  // One that hopes on after a first attempt in vain.
  static constexpr Yield forgiving() { return Yield(1 / (1 - kNewWeight)); }
  // One that hopes as if an attempt had been in vain already.
  static constexpr Yield doubting() { return Yield(1 - kNewWeight); }

  void add(double freed_bytes, double grown_bytes, double weight = 1) {
    share_ += weight * kNewWeight * (std::clamp(freed_bytes / grown_bytes, 0.0, 1.0) - share_);
  }
  [[nodiscard]] double hoped() const { return std::clamp(share_, kLeastYield, 1.0); }

 private:
  // The weight of the newest attempt. Each that frees nothing makes the next wait 4 times as long,
  // and one that frees everything undoes nearly all of that.
  static constexpr double kNewWeight = 0.75;

  constexpr explicit Yield(double share) : share_(share) {}

  double share_ = 1;
};

}  // namespace gcpace::policy
