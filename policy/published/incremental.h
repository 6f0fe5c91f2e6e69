// OCaml's pacing (Dolan and Doligez): each allocated byte owes marking or sweeping work.
#pragma once

#include "policy/policy.h"

namespace gcpace::policy {

class Incremental {
 public:
  static constexpr std::string_view kName = "incremental";

  explicit Incremental(const Knobs& /*knobs*/) {}

  struct Speeds {
    double mark_per_byte;
    double sweep_per_byte;
  };

  // Solves o = 2/m + 1/(s-1) + 1/(m(s-1)) with m = lambda * s.
  static Speeds speeds(double overhead, double lambda) {
    const double mu = 1 + 2 / lambda;
    const double root = __builtin_sqrt(overhead * overhead + 2 * overhead + mu * mu);
    const double sweep = 0.5 + (mu + root) / (2 * overhead);
    return {lambda * sweep, sweep};
  }

  static Plan plan(const Knobs& knobs, const Observation& now) {
    if (now.has_slices) return {knobs.slice_bytes, Kind::kSlice};
    // A whole collection when garbage has reached the same share of the live data.
    const double live = real(now.live_bytes) - real(now.old_increase_bytes);
    return {.old_limit_bytes =
                clamp_bytes(knobs.space_overhead_fraction * live, knobs.slice_bytes)};
  }
};

}  // namespace gcpace::policy
