// CRuby's malloc_increase rule (gc_reset_malloc_info in gc.c), applied to every malloc.
#pragma once

#include <algorithm>

#include "policy/policy.h"

namespace gcpace::policy {

class Ruby {
 public:
  static constexpr std::string_view kName = "ruby";

  explicit Ruby(const Knobs& knobs)
      : limit_bytes_(knobs.limit_bytes), old_limit_bytes_(knobs.old_limit_bytes) {}

  void on_begin(const Knobs& knobs, Kind kind, const Observation& now) {
    constexpr double kDecay = 0.98;
    const double limit = now.increase_bytes > limit_bytes_
                             ? real(now.increase_bytes) * knobs.limit_growth
                             : real(limit_bytes_) * kDecay;
    limit_bytes_ = clamp_bytes(limit, knobs.limit_bytes, knobs.limit_max_bytes);

    double old_limit = real(old_limit_bytes_);
    if (kind == Kind::kMajor) {
      if (major_ == Major::kNotOwed) old_limit /= (knobs.old_limit_growth - 1) / 10 + 1;
      major_ = Major::kNotOwed;
    } else if (major_ != Major::kNotOwed) {
      major_ = Major::kOverdue;
    } else if (now.old_increase_bytes > old_limit_bytes_) {
      major_ = Major::kNext;
      old_limit *= knobs.old_limit_growth;
    }
    old_limit_bytes_ = clamp_bytes(old_limit, knobs.old_limit_bytes, knobs.old_limit_max_bytes);
  }

  [[nodiscard]] Plan plan(const Knobs& /*knobs*/, const Observation& /*now*/) const {
    return {limit_bytes_, major_ == Major::kNotOwed ? Kind::kMinor : Kind::kMajor,
            major_ == Major::kOverdue ? 0 : kNeverBytes};
  }

  // It decides the kind of the next collection, and triggers none, so it is not in the plan.
  [[nodiscard]] int64_t old_limit_bytes() const { return old_limit_bytes_; }

 private:
  // Ruby makes the next collection major, whatever starts it. We cannot change one that the runtime
  // starts, so if that was minor the major is asked for at once.
  enum class Major : uint8_t { kNotOwed, kNext, kOverdue };

  int64_t limit_bytes_;
  int64_t old_limit_bytes_;
  Major major_ = Major::kNotOwed;
};

}  // namespace gcpace::policy
