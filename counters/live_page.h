// The page in which each paced process publishes its figures for `gcpace top`, `stats` and
// `metrics`. It is a System V segment of a fixed, odd size, by which readers find it.
#pragma once

#include "counters/figures.h"

namespace gcpace::counters {

struct LivePage {
  static constexpr size_t kBytes = 16391;
  static constexpr uint64_t kMagic = 0x0A65'6361'7063'6700;
  // Changes whenever the layout of Figures does. A reader says so if it meets another.
  static constexpr uint64_t kVersion = 3;

  uint64_t magic;
  uint64_t version;
  Figures figures;
};
static_assert(sizeof(LivePage) <= LivePage::kBytes);

}  // namespace gcpace::counters
