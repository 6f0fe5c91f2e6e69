// Minor, major or grow: the escalation that CRuby applies to its object heap (Ruby bug 9607),
// applied to a capacity of live malloc bytes.
#pragma once

#include <algorithm>

#include "policy/policy.h"

namespace gcpace::policy {

class Generational {
 public:
  static constexpr std::string_view kName = "generational";

  explicit Generational(const Knobs& knobs) : capacity_bytes_(knobs.limit_bytes) {}

  void on_end(const Knobs& knobs, const Collection& done) {
    const bool major = done.kind == Kind::kMajor;
    const double survived = real(done.survived_bytes);
    minors_since_major_ = major ? 0 : minors_since_major_ + 1;
    if (major) {
      major_survived_bytes_ = done.survived_bytes;
      major_next_ = false;
    } else if (survived > knobs.old_growth_factor * real(major_survived_bytes_)) {
      major_next_ = true;
    }

    const int64_t least_bytes = std::min(knobs.limit_bytes, knobs.heap_max_bytes);
    if (major) {
      // The table only grows, which would make one burst's capacity permanent.
      const double ample =
          survived / knobs.heap_short_fraction * knobs.heap_growth * knobs.heap_growth;
      capacity_bytes_ = clamp_bytes(ample, std::min(least_bytes, capacity_bytes_), capacity_bytes_);
    }
    if (survived <= knobs.heap_short_fraction * real(capacity_bytes_)) return;
    if (minors_since_major_ > kRecentCollections) {
      major_next_ = true;
    } else {
      // Unlike an object heap, malloc can leap past the capacity in one call.
      const double grown = std::max(real(capacity_bytes_), survived) * knobs.heap_growth;
      capacity_bytes_ = clamp_bytes(grown, least_bytes, knobs.heap_max_bytes);
    }
  }

  [[nodiscard]] Plan plan(const Knobs& knobs, const Observation& now) const {
    const double room = real(capacity_bytes_) - real(now.survived_bytes());
    const bool major = major_next_ || knobs.old_growth_factor < 1;
    Plan plan{clamp_bytes(room, capacity_bytes_ / 16 + 1), major ? Kind::kMajor : Kind::kMinor};
    // The runtime's own minors keep resetting `increase`, which must not put an owed major off.
    if (major) {
      const double old_room = room + real(now.old_increase_bytes) - real(now.increase_bytes);
      plan.old_limit_bytes = clamp_bytes(old_room, capacity_bytes_ / 16 + 1);
    }
    return plan;
  }

  [[nodiscard]] int64_t capacity_bytes() const { return capacity_bytes_; }

 private:
  static constexpr int64_t kRecentCollections = 2;

  int64_t capacity_bytes_;
  int64_t major_survived_bytes_ = 0;
  int64_t minors_since_major_ = 0;
  bool major_next_ = false;
};

}  // namespace gcpace::policy
