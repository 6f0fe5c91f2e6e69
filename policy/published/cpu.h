// Heap size from GC CPU overhead: MMTk's `cpu` heap mode for Ruby, after Tavakolisomeh et al.
#pragma once

#include <algorithm>

#include "policy/published/target_reach.h"

namespace gcpace::policy {

class Cpu {
 public:
  static constexpr std::string_view kName = "cpu";

  explicit Cpu(const Knobs& knobs) : heap_bytes_(knobs.heap_min_bytes) {}

  // 0.5 + 1 / (1 + exp(-(overhead - target))).
  static double resize_factor(double overhead_fraction, double target_fraction) {
    return 0.5 + 1 / (1 + exponential(std::clamp(target_fraction - overhead_fraction, -32.0, 1.0)));
  }

  void on_end(const Knobs& knobs, const Collection& done) {
    if (done.kind == Kind::kMinor) return;
    const auto overhead = done.windowed_overhead_fraction;
    const double factor = overhead ? resize_factor(*overhead, knobs.gc_cpu_target_fraction) : 1;
    const int64_t used = std::clamp<int64_t>(done.survived_bytes, 0, kNeverBytes);
    const int64_t least =
        std::clamp(used + (used + 9) / 10, knobs.heap_min_bytes, knobs.heap_max_bytes);
    heap_bytes_ = clamp_bytes(real(heap_bytes_) * factor, least, knobs.heap_max_bytes);
    using enum TargetReach::Bound;
    const auto lower = heap_bytes_ == least ? kLower : kNone;
    reach_.add(done, heap_bytes_ == knobs.heap_max_bytes ? kUpper : lower);
  }

  // A heap that is full at its maximum cannot fail an allocation here, so it is collected once per
  // MiB, or per 1/16 of its size if that is more.
  [[nodiscard]] Plan plan(const Knobs& /*knobs*/, const Observation& now) const {
    const int64_t old_bytes = now.live_bytes - now.old_increase_bytes;
    return {.old_limit_bytes = clamp_bytes(real(heap_bytes_) - real(old_bytes),
                                           std::max(kMebibyte, heap_bytes_ / 16))};
  }

  [[nodiscard]] int64_t heap_bytes() const { return heap_bytes_; }
  [[nodiscard]] const TargetReach& reach() const { return reach_; }

 private:
  // exp() lives in libm, which the shim does not load. A short series of x / 1024, squared ten
  // times, is good to 12 digits in the range used.
  static double exponential(double x) {
    double term = 1;
    double sum = 1;
    for (int power = 1; power <= 8; ++power) sum += term *= x / 1024 / power;
    for (int squaring = 0; squaring < 10; ++squaring) sum *= sum;
    return sum;
  }

  int64_t heap_bytes_;
  TargetReach reach_;
};

}  // namespace gcpace::policy
