#include "policy/model/times.h"

#include <cstdlib>

namespace gcpace::policy {

void CostFit::add(double freed_bytes, double cost_ns) {
  // A first collection is often dearer than the rest, which is no effect of what it freed.
  const bool was_cold = count_ == 1 && cost_ns < mean_ns_ && freed_bytes > mean_bytes_ / 2;
  const double weight = count_++ == 0 || was_cold ? 1 : kNewCostWeight;
  const double bytes_off = freed_bytes - mean_bytes_;
  const double ns_off = cost_ns - mean_ns_;
  mean_bytes_ += weight * bytes_off;
  mean_ns_ += weight * ns_off;
  variance_ = (1 - weight) * (variance_ + weight * bytes_off * bytes_off);
  covariance_ = (1 - weight) * (covariance_ + weight * bytes_off * ns_off);

  // Collections of one size say nothing about the slope, so it then keeps its last value.
  const double inertia = 0.01 * mean_bytes_ * mean_bytes_ + real(kGrainBytes) * real(kGrainBytes);
  slope_ns_per_byte_ =
      std::max(0.0, (covariance_ + inertia * slope_ns_per_byte_) / (variance_ + inertia));
  fixed_ns_ = std::clamp(mean_ns_ - slope_ns_per_byte_ * mean_bytes_, kLeastChargedShare * mean_ns_,
                         mean_ns_);
}

void PauseFit::add(const Collection& done) {
  // Time off the core is not the heap's doing, and neither is that of parallel threads.
  const int64_t pause_ns = std::max<int64_t>(std::min(done.pause_ns, done.gc_cpu_ns), 0);
  if (done.kind != Kind::kMajor || done.brief || done.pause_ns <= 0) {
    lesser_ns_ += done.requested ? 0 : real(pause_ns);
    return;
  }
  const int64_t freed_bytes = done.requested ? done.reclaimed_bytes() : 0;
  const int64_t guessed_ns = done.after.guessed_major_ns;
  // Two majors of one heap that freed very different amounts show what freeing costs.
  const auto [less, more] = std::minmax(freed_bytes, freed_then_bytes_);
  if (measured_ns_ && less > kGrainBytes && more / 2 > less &&
      std::abs(guessed_ns - guessed_then_ns_) <= guessed_then_ns_ / 4) {
    freeing_ns_per_byte_ =
        std::max(real(pause_ns - *measured_ns_) / real(freed_bytes - freed_then_bytes_), 0.0);
  }
  measured_ns_ = pause_ns;
  guessed_then_ns_ = guessed_ns;
  freed_then_bytes_ = freed_bytes;
  lesser_ns_ = 0;
}

int64_t PauseFit::predicted_ns(const Observation& now) const {
  const double measured_ns = real(measured_ns_.value_or(0));
  const double fixed_ns = std::max(measured_ns - freeing_ns_per_byte_ * real(freed_then_bytes_),
                                   kLeastChargedShare * measured_ns);
  const double added_ns = real(now.guessed_major_ns) - real(guessed_then_ns_);
  // Tracing the new objects will take about as long as it took to keep them alive so far.
  const double shown_ns = std::min(lesser_ns_, now.worst_guess_factor * added_ns);
  if (guessed_then_ns_ <= 0) return clamp_bytes(std::max({fixed_ns, added_ns, shown_ns}), 0);
  const double scaled_ns = added_ns * fixed_ns / real(guessed_then_ns_);
  if (added_ns <= 0) return clamp_bytes(fixed_ns + scaled_ns, 0);
  // A small heap's pause is mostly overhead, so it speaks only for as much heap again.
  return clamp_bytes(
      fixed_ns + std::max(std::min(scaled_ns, std::max(fixed_ns, added_ns)), shown_ns), 0);
}

}  // namespace gcpace::policy
