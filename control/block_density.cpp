#include "control/block_density.h"

#include <algorithm>

#include "control/ledger.h"

namespace gcpace::control {
namespace {

// After a fall of this much, the first reading may have had memory in it that is gone. Lowering it
// starts again so often that no growth is long enough to tell.
constexpr int64_t kGreatFallBytes = kTellingGrowthBytes / 2;

double share_of(int64_t resident_bytes, int64_t counted_bytes) {
  return std::clamp(policy::real(resident_bytes) / policy::real(counted_bytes), 0.0, 1.0);
}

}  // namespace

void BlockDensity::follow(const Reading& reading) {
  const int64_t resident_bytes = reading.anonymous_bytes - reading.most_heap_bytes;
  // Blocks that fit where others were freed take no new pages, however much of them is touched.
  const int64_t room_bytes = reading.counted_bytes + reading.reusable_bytes;
  if (!first_resident_bytes_ || room_bytes < first_room_bytes_ ||
      resident_bytes < most_resident_bytes_ - kGreatFallBytes) {
    first_resident_bytes_ = most_resident_bytes_ = resident_bytes;
    first_room_bytes_ = room_bytes;
  }
  most_resident_bytes_ = std::max(most_resident_bytes_, resident_bytes);
  // A single reading gives a bound.
  if (reading.counted_bytes >= kTellingGrowthBytes && reading.least_heap_bytes > 0) {
    share_ = share_of(reading.anonymous_bytes - reading.least_heap_bytes, reading.counted_bytes);
  }
  const int64_t grown_bytes = reading.counted_bytes - first_room_bytes_;
  if (grown_bytes < kTellingGrowthBytes || reading.bypassing_bytes > grown_bytes / 4) return;
  share_ = share_of(resident_bytes - *first_resident_bytes_, grown_bytes);
}

}  // namespace gcpace::control
