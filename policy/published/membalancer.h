// The square-root rule of Kirisame et al., "Optimal heap limits for reducing browser memory use".
#pragma once

#include <algorithm>

#include "policy/scales.h"

namespace gcpace::policy {

class MemBalancer {
 public:
  static constexpr std::string_view kName = "membalancer";
  static constexpr int64_t kLeastExtraBytes = 2 * kMebibyte;

  explicit MemBalancer(const Knobs& /*knobs*/) {}

  // The limit less the live bytes. Both speeds are in the same unit.
  static int64_t extra_bytes(double live_bytes, double allocation_speed, double gc_speed,
                             double c_per_byte) {
    return clamp_bytes(__builtin_sqrt(live_bytes * allocation_speed / (c_per_byte * gc_speed)),
                       kLeastExtraBytes);
  }

  void on_heartbeat(const Knobs& /*knobs*/, const Observation& now) {
    if (!last_ || now.now_ns - last_->now_ns >= kRecentNs) sample_allocation(now);
  }

  void on_end(const Knobs& /*knobs*/, const Collection& done) {
    if (done.kind != Kind::kMajor) return;
    sample_allocation(done.after);
    live_bytes_ = std::max<int64_t>(done.survived_bytes, 1);
    collection_.add(live_bytes_, done.gc_cpu_ns, 0.5);
  }

  // Until both speeds are known, the starting limit stands.
  [[nodiscard]] Plan plan(const Knobs& knobs, const Observation& /*now*/) const {
    if (allocation_.ns <= 0 || collection_.ns <= 0) return {.old_limit_bytes = knobs.limit_bytes};
    return {.old_limit_bytes =
                extra_bytes(real(live_bytes_), allocation_.bytes / allocation_.ns,
                            collection_.bytes / collection_.ns, knobs.membalancer_c_per_byte)};
  }

 private:
  // Bytes and durations are smoothed apart, so that a short interval cannot dominate the ratio.
  struct Speed {
    double bytes = 0;
    double ns = 0;

    void add(int64_t more_bytes, int64_t more_ns, double old_weight) {
      bytes = old_weight * bytes + (1 - old_weight) * std::max(real(more_bytes), 0.0);
      ns = old_weight * ns + (1 - old_weight) * std::max(real(more_ns), 0.0);
    }
  };

  void sample_allocation(const Observation& now) {
    if (last_) {
      allocation_.add(now.allocated_bytes - last_->allocated_bytes, now.now_ns - last_->now_ns,
                      0.95);
    }
    last_ = now;
  }

  Speed allocation_;
  Speed collection_;
  int64_t live_bytes_ = 0;
  std::optional<Observation> last_;
};

}  // namespace gcpace::policy
