#include "control/block_density.h"

#include <algorithm>

#include "control/ledger.h"

namespace gcpace::control {
namespace {

double share_of(int64_t resident_bytes, int64_t counted_bytes) {
  return std::clamp(policy::real(resident_bytes) / policy::real(counted_bytes), 0.0, 1.0);
}

}  // namespace

void BlockDensity::follow(const Reading& reading) {
  const int64_t resident_bytes = reading.anonymous_bytes - reading.most_heap_bytes;
  if (!first_resident_bytes_ || reading.counted_bytes < first_counted_bytes_) {
    first_resident_bytes_ = resident_bytes;
    first_counted_bytes_ = reading.counted_bytes;
  }
  // A single reading gives a bound.
  if (reading.counted_bytes >= kTellingGrowthBytes && reading.least_heap_bytes > 0) {
    share_ = share_of(reading.anonymous_bytes - reading.least_heap_bytes, reading.counted_bytes);
  }
  const int64_t grown_bytes = reading.counted_bytes - first_counted_bytes_;
  if (grown_bytes < kTellingGrowthBytes || reading.bypassing_bytes > grown_bytes / 4) return;
  share_ = share_of(resident_bytes - *first_resident_bytes_, grown_bytes);
}

}  // namespace gcpace::control
