// A service is seldom wholly idle. This notices when a burst has given way to light work, which is
// as good a time to collect what the burst left. The helper thread alone uses it.
#pragma once

#include <algorithm>
#include <cstdint>

#include "platform/units.h"

namespace gcpace::pacer {

class Lull {
 public:
  // At each heartbeat, with the program's CPU time so far.
  void follow(int64_t now_ns, int64_t cpu_ns) {
    const int64_t allowed_ns = (now_ns - last_ns_) / kLightCpuShare;
    excess_ns_ = std::max<int64_t>(excess_ns_ + cpu_ns - last_cpu_ns_ - allowed_ns, 0);
    if (excess_ns_ > kLongestTaskNs || last_ns_ == 0) {
      excess_ns_ = kLongestTaskNs / 2;
      since_ns_ = now_ns;
      follows_burst_ = true;
    }
    last_ns_ = now_ns;
    last_cpu_ns_ = cpu_ns;
  }

  // Until it has been used.
  [[nodiscard]] bool has_lasted(int64_t delay_ns) const {
    return follows_burst_ && last_ns_ - since_ns_ >= delay_ns;
  }
  [[nodiscard]] int64_t cpu_ns_since_use() const { return last_cpu_ns_ - used_cpu_ns_; }
  void use() {
    follows_burst_ = false;
    used_cpu_ns_ = last_cpu_ns_;
  }

 private:
  // Work is light while it takes less than 1/8 of a core, in tasks of up to this length. Raising
  // the first makes lulls rarer, and raising the second takes a short burst for one.
  static constexpr int64_t kLightCpuShare = 8;
  static constexpr int64_t kLongestTaskNs = 80 * kMillisecondNs;

  int64_t last_ns_ = 0;
  int64_t last_cpu_ns_ = 0;
  int64_t excess_ns_ = 0;
  int64_t since_ns_ = 0;
  int64_t used_cpu_ns_ = 0;
  bool follows_burst_ = false;
};

}  // namespace gcpace::pacer
