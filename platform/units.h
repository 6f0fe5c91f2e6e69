// The units that byte counts and durations are written in.
#pragma once

#include <cstdint>

namespace gcpace {

inline constexpr int64_t kKiB = 1024;
inline constexpr int64_t kMiB = 1024 * kKiB;
inline constexpr int64_t kMillisecondNs = 1'000'000;
inline constexpr int64_t kSecondNs = 1000 * kMillisecondNs;

}  // namespace gcpace
