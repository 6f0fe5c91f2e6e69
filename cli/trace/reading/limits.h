// What the readers refuse, so that their time grows with a file's size and their memory does not.
// docs/formats.md states the same figures.
#pragma once

#include <cstddef>
#include <cstdint>

#include "platform/units.h"

namespace gcpace::cli {

inline constexpr size_t kLongestLineBytes = kMiB;
// A run reports no more, and a damaged file must not take more memory than they do.
inline constexpr size_t kMostProcesses = 256;
// That many processes of a summary take at most 48 KiB each, before they are indented.
inline constexpr size_t kLargestSummaryBytes = 32 * kMiB;
// Each takes up to 100 bytes once it is parsed.
inline constexpr size_t kMostValues = 1'000'000;
// A field is looked up by searching its object from the start.
inline constexpr size_t kMostFields = 1000;
// Copying and writing a value are recursive.
inline constexpr size_t kDeepestNesting = 16;
// Gzip can reach 1000 times, and a trace of a program that sleeps 10 to 20.
inline constexpr int64_t kMostUnpackedRatio = 250;
inline constexpr int64_t kFreelyUnpackedBytes = 16 * kMiB;

}  // namespace gcpace::cli
