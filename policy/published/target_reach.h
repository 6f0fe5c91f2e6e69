// Whether the `cpu` policy has reached its target, and if not, whether it ever can. It only
// watches, and changes no decision. Not thread-safe.
#pragma once

#include <array>

#include "policy/policy.h"

namespace gcpace::policy {

enum class Reach : uint8_t {
  kNotAimed,  // Another policy decides.
  kApproaching,
  kMet,
  kHeapAtMinimum,
  kHeapAtMaximum,
  kFreeingCostsMore,
};

class TargetReach {
 public:
  // The policy's own window swings by several points, so the judgement is over this many majors.
  static constexpr int kCollections = 16;

  enum class Bound : uint8_t { kNone, kLower, kUpper };

  // After each major. `bound` is what has kept the heap from the size that the rule asked for.
  void add(const Collection& done, Bound bound) {
    bound_ = bound;
    if (ended_cpu_ns_) {
      const double growth = real(done.before.old_increase_bytes);
      if (stages_[1].count >= kCollections / 2 && growth > 1.5 * stages_[1].mean_bytes()) {
        stages_ = {stages_[1], {}};
      }
      Stage& stage = stages_[1];
      stage = {stage.count + 1, stage.growth_bytes + growth, stage.gc_ns + real(done.gc_wall_ns),
               stage.cpu_ns + real(done.after.process_cpu_ns - *ended_cpu_ns_)};
    }
    ended_cpu_ns_ = done.after.process_cpu_ns;
  }

  // `overhead` is over the last kCollections majors.
  [[nodiscard]] Reach judge(const Knobs& knobs, std::optional<double> overhead) const {
    if (!overhead) return Reach::kApproaching;
    const double excess = *overhead - knobs.gc_cpu_target_fraction;
    if (excess < -kTolerance) {
      return bound_ == Bound::kLower ? Reach::kHeapAtMinimum : Reach::kApproaching;
    }
    if (excess <= kTolerance) return Reach::kMet;
    if (bound_ == Bound::kUpper) return Reach::kHeapAtMaximum;
    return least_overhead() > knobs.gc_cpu_target_fraction + kTolerance ? Reach::kFreeingCostsMore
                                                                        : Reach::kApproaching;
  }

 private:
  static constexpr double kTolerance = 0.02;

  // Majors that came after a similar growth.
  struct Stage {
    int count = 0;
    double growth_bytes = 0;
    double gc_ns = 0;
    double cpu_ns = 0;

    [[nodiscard]] double mean_bytes() const { return growth_bytes / count; }
    [[nodiscard]] double mean_gc_ns() const { return gc_ns / count; }
    [[nodiscard]] double mean_cpu_ns() const { return cpu_ns / count; }
  };

  // A larger heap spreads only the fixed cost of a collection. The share of the added time that
  // went into collecting is therefore what remains at any size. 0 until two sizes have been seen.
  [[nodiscard]] double least_overhead() const {
    const auto& [smaller, larger] = stages_;
    if (smaller.count == 0 || larger.count < kCollections / 2 ||
        larger.mean_cpu_ns() < 1.25 * smaller.mean_cpu_ns()) {
      return 0;
    }
    return (larger.mean_gc_ns() - smaller.mean_gc_ns()) /
           (larger.mean_cpu_ns() - smaller.mean_cpu_ns());
  }

  std::array<Stage, 2> stages_{};
  std::optional<int64_t> ended_cpu_ns_;
  Bound bound_ = Bound::kNone;
};

}  // namespace gcpace::policy
