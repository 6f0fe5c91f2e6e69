// The program runs on during a concurrent collection, so live bytes need not fall at all, and the
// process's CPU time is not all the collector's. This tells the two apart, by taking the program to
// go on as it did over its latest stretch of growth.
#pragma once

#include "policy/scales.h"

namespace gcpace::policy {

class RecentPace {
 public:
  struct Work {
    int64_t grown_bytes = 0;
    int64_t cpu_ns = 0;

    // Of the process's CPU time.
    [[nodiscard]] int64_t collectors_part_ns(int64_t all_ns) const {
      return std::max(all_ns - cpu_ns, static_cast<int64_t>(kLeastChargedShare * real(all_ns)));
    }
  };

  // Between collections.
  void follow(const Knobs& knobs, const Observation& now) {
    if (start_ && now.live_bytes - start_->live_bytes >= knobs.limit_bytes / 2) {
      last_ = Stretch{}.plus(*start_, now);
      start_ = now;
    }
    if (!start_ || now.live_bytes <= start_->live_bytes) start_ = now;
  }

  // After a major, whose frees and CPU time are not the program's.
  void restart() { start_.reset(); }

  // What the program did between two moments: as much for each byte that it allocated as lately,
  // and no faster.
  [[nodiscard]] Work estimate(const Observation& from, const Observation& to) const {
    const Stretch lately = start_ ? last_.plus(*start_, from) : last_;
    const Stretch during = Stretch{}.plus(from, to);
    if (lately.grown_bytes <= 0) return {};
    const double scale = std::min(during.allocated_bytes / std::max(lately.allocated_bytes, 1.0),
                                  during.wall_ns / std::max(lately.wall_ns, 1.0));
    return {clamp_bytes(std::min(lately.grown_bytes * scale, during.allocated_bytes), 0),
            clamp_bytes(lately.cpu_ns * scale, 0)};
  }

 private:
  struct Stretch {
    double grown_bytes = 0;
    double allocated_bytes = 0;
    double wall_ns = 0;
    double cpu_ns = 0;

    [[nodiscard]] Stretch plus(const Observation& from, const Observation& to) const {
      return {grown_bytes + real(to.live_bytes) - real(from.live_bytes),
              allocated_bytes + real(to.allocated_bytes) - real(from.allocated_bytes),
              wall_ns + real(to.now_ns) - real(from.now_ns),
              cpu_ns + real(to.process_cpu_ns) - real(from.process_cpu_ns)};
    }
  };

  Stretch last_;
  std::optional<Observation> start_;  // Of the stretch that is under way.
};

}  // namespace gcpace::policy
