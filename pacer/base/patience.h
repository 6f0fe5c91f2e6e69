// How long one thread waits for another. No wait of ours is endless where the other thread may be
// off its core, or may itself be waiting for the first.
#pragma once

#include "platform/units.h"
#include "policy/scales.h"

namespace gcpace::pacer {

using policy::kPatienceNs;

// A thread that is ready to run gets a turn on a core within about this time.
inline constexpr int64_t kOffCoreNs = 20 * kMillisecondNs;
// For a call of the program's that fails, or kills the process, unless we have got out of its way.
inline constexpr int64_t kLongPatienceNs = 5 * kSecondNs;
// A runtime that frees late is given this long to do it.
inline constexpr int64_t kLateFreesNs = 200 * kMillisecondNs;

}  // namespace gcpace::pacer
