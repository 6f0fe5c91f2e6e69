// How long collections take: their CPU time, and the pause of a whole major. Both leave out the
// time that goes into freeing, which is the same whenever the garbage is collected. Not
// thread-safe.
#pragma once

#include "policy/scales.h"

namespace gcpace::policy {

// The weight of the newest collection in a running estimate of cost.
inline constexpr double kNewCostWeight = 0.4;

// Fits cost = fixed + slope * bytes freed to recent collections.
class CostFit {
 public:
  void add(double freed_bytes, double cost_ns);
  [[nodiscard]] bool is_empty() const { return count_ == 0; }
  // `guess_ns` stands in until there has been a collection.
  [[nodiscard]] double fixed_ns(double guess_ns) const { return is_empty() ? guess_ns : fixed_ns_; }

 private:
  int64_t count_ = 0;
  double mean_bytes_ = 0;
  double mean_ns_ = 0;
  double variance_ = 0;
  double covariance_ = 0;
  double slope_ns_per_byte_ = 0;
  double fixed_ns_ = 0;
};

// The last whole major's pause, corrected for the change in the heap since. Heap that no whole
// major has seen is judged by its size, and by what the runtime's other collections took meanwhile.
class PauseFit {
 public:
  // After every collection, the runtime's own included.
  void add(const Collection& done);
  [[nodiscard]] int64_t predicted_ns(const Observation& now) const;

 private:
  // Of the last whole major.
  std::optional<int64_t> measured_ns_;
  int64_t guessed_then_ns_ = 0;
  int64_t freed_then_bytes_ = 0;

  double freeing_ns_per_byte_ = 0;
  double lesser_ns_ = 0;  // The pauses of the runtime's own collections since that major.
};

}  // namespace gcpace::policy
