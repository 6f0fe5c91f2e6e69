#include "runtimes/r/delay.h"

#include <algorithm>

#include "platform/units.h"

namespace gcpace::runtimes::r {
namespace {

// Promoting less than this does no harm.
constexpr int64_t kLeastGrowthBytes = 4 * kMiB;

// The wait ends once the growth has risen by one part in this many. Lowering it costs memory.
constexpr int64_t kGrowthParts = 8;

// The next wait is then shorter than this one was by one part in this many.
constexpr int64_t kMarginParts = 8;

}  // namespace

bool Delay::start(int64_t live_bytes, int64_t growth_bytes) {
  if (stage_ != Stage::kNone || growth_bytes < kLeastGrowthBytes) return false;
  stage_ = Stage::kWaiting;
  waited_ = 0;
  started_bytes_ = live_bytes;
  growth_bytes_ = growth_bytes;
  return true;
}

bool Delay::goes_on(int64_t live_bytes) {
  if (stage_ != Stage::kWaiting) return false;
  if (live_bytes - started_bytes_ > growth_bytes_ / kGrowthParts) {
    stage_ = Stage::kOvertaken;
    length_ = std::max<int64_t>(waited_ - waited_ / kMarginParts - 1, 0);
  } else if (++waited_ > length_) {
    stage_ = Stage::kRanOut;
  }
  return stage_ == Stage::kWaiting;
}

void Delay::end(int64_t live_bytes) {
  // The program may have moved on to a loop with longer turns.
  if (stage_ == Stage::kRanOut && started_bytes_ - live_bytes < growth_bytes_ / 2) {
    length_ = std::min(2 * length_ + 1, kMostEvaluations);
  }
  stage_ = Stage::kNone;
}

}  // namespace gcpace::runtimes::r
