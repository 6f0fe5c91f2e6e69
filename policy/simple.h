// The two policies that keep no state.
#pragma once

#include "policy/policy.h"

namespace gcpace::policy {

// Counts only.
struct Off {
  static constexpr std::string_view kName = "off";
  explicit constexpr Off(const Knobs& /*knobs*/) {}
  static Plan plan(const Knobs& /*knobs*/, const Observation& /*now*/) { return {}; }
};

// A major collection each time `increase` passes the limit.
struct Fixed {
  static constexpr std::string_view kName = "fixed";
  explicit Fixed(const Knobs& /*knobs*/) {}
  static Plan plan(const Knobs& knobs, const Observation& /*now*/) { return {knobs.limit_bytes}; }
};

}  // namespace gcpace::policy
