#include "pacer/evidence/block_density.h"

#include <algorithm>

#include "policy/model/share.h"

namespace gcpace::pacer {
namespace {

double share_of(int64_t resident_bytes, int64_t counted_bytes) {
  return std::clamp(policy::real(resident_bytes) / policy::real(counted_bytes), 0.0, 1.0);
}

}  // namespace

void BlockDensity::follow(const Reading& reading) {
  const int64_t resident_bytes = reading.anonymous_bytes - reading.most_heap_bytes;
  // Blocks that fit where others were freed take no new pages, however much of them is touched.
  const int64_t room_bytes = reading.counted_bytes + reading.reusable_bytes;
  // After a fall, the first reading may have had memory in it that is gone.
  if (!first_resident_bytes_ || room_bytes < first_room_bytes_ ||
      resident_bytes < most_resident_bytes_ - policy::kWorthwhileBytes) {
    first_resident_bytes_ = most_resident_bytes_ = resident_bytes;
    first_room_bytes_ = room_bytes;
  }
  most_resident_bytes_ = std::max(most_resident_bytes_, resident_bytes);
  // A single reading gives a bound.
  if (reading.counted_bytes >= policy::kTellingBytes && reading.least_heap_bytes > 0) {
    share_ = share_of(reading.anonymous_bytes - reading.least_heap_bytes, reading.counted_bytes);
  }
  const int64_t grown_bytes = reading.counted_bytes - first_room_bytes_;
  if (grown_bytes < policy::kTellingBytes || reading.bypassing_bytes > grown_bytes / 4) return;
  share_ = share_of(resident_bytes - *first_resident_bytes_, grown_bytes);
}

}  // namespace gcpace::pacer
