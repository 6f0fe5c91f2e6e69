// One amount as a share of another, such as the part of some growth that collections freed. Recent
// samples weigh most, and so do large ones. Not thread-safe.
#pragma once

#include "policy/scales.h"

namespace gcpace::policy {

class Share {
 public:
  // What it has learned counts half as much after a sample of kWorthwhileBytes.
  void add(int64_t part_bytes, int64_t whole_bytes) {
    if (whole_bytes <= 0) return;
    const double kept = real(kWorthwhileBytes) / (real(kWorthwhileBytes) + real(whole_bytes));
    part_ = kept * part_ + real(std::clamp<int64_t>(part_bytes, 0, whole_bytes));
    whole_ = kept * whole_ + real(whole_bytes);
  }
  [[nodiscard]] double value(double unknown = 0) const {
    return whole_ > 0 ? part_ / whole_ : unknown;
  }
  // Of a further amount, as far as what it has seen reaches.
  [[nodiscard]] int64_t of(int64_t whole_bytes) const {
    return clamp_bytes(value() * std::min(real(whole_bytes), kReach * whole_), 0);
  }

  // A measurement says nothing of an amount more than this many times the one that it was taken on.
  static constexpr double kReach = 8;

 private:
  double part_ = 0;
  double whole_ = 0;
};

}  // namespace gcpace::policy
