#include "counters/gc_overhead.h"

#include <algorithm>

namespace gcpace::counters {

void GcOverhead::record(const Sample& sample) {
  gc_cpu_ns_ += std::max<int64_t>(sample.gc_cpu_ns, 0);
  if (sample.minor) return;
  if (baseline_cpu_ns_ && sample.process_cpu_ns > *baseline_cpu_ns_) {
    intervals_[interval_count_++ % kMaxWindow] = {std::max<int64_t>(sample.gc_wall_ns, 0),
                                                  sample.process_cpu_ns - *baseline_cpu_ns_};
  }
  baseline_cpu_ns_ = sample.process_cpu_ns;
}

std::optional<double> GcOverhead::windowed_fraction(int collections) const {
  const int64_t used = std::min({interval_count_, int64_t{collections}, int64_t{kMaxWindow}});
  if (used <= 0) return {};
  double gc_ns = 0;
  double process_ns = 0;
  for (int64_t index = interval_count_ - used; index < interval_count_; ++index) {
    gc_ns += static_cast<double>(intervals_[index % kMaxWindow].gc_wall_ns);
    process_ns += static_cast<double>(intervals_[index % kMaxWindow].process_cpu_ns);
  }
  return gc_ns / process_ns;
}

double gc_cpu_percent(int64_t gc_cpu_ns, int64_t process_cpu_ns) {
  if (process_cpu_ns <= 0) return 0;
  return std::min(100.0,
                  100 * static_cast<double>(gc_cpu_ns) / static_cast<double>(process_cpu_ns));
}

}  // namespace gcpace::counters
