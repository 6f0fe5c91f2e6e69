// The growth of anonymous memory that is neither the allocator's nor the runtime's own heap. It may
// be garbage that no hook sees, so it counts toward both increases. Not thread-safe.
#pragma once

#include <cstdlib>

#include "policy/scales.h"

namespace gcpace::policy {

class OtherGrowth {
 public:
  // `own_bytes` of `other_bytes` are known to the runtime. Unless that figure `is_fresh`, a rise
  // does not count yet, and the result says whether there is one.
  bool follow(int64_t other_bytes, int64_t own_bytes, bool is_fresh) {
    const int64_t fall = std::max<int64_t>(other_bytes_ - other_bytes, 0);
    other_bytes_ = other_bytes;
    // A heap that has shrunk may keep its pages, and one that has grown may not have touched them.
    own_bytes_ = std::max(own_bytes, std::min(own_bytes_ - fall, other_bytes));
    const int64_t unknown = other_bytes - own_bytes_;
    if (!exact_bytes_) {
      if (is_fresh) exact_bytes_ = start_bytes_ = unknown;
      return !is_fresh;
    }
    // More cannot go than was there: the rest is a heap that has shrunk since it was told of.
    const int64_t exact =
        std::max({unknown, *exact_bytes_ - fall, std::min<int64_t>(*exact_bytes_, 0)});
    exact_bytes_ = is_fresh ? exact : std::min(exact, *exact_bytes_);
    const int64_t change = *exact_bytes_ - start_bytes_ - level_bytes_;
    if (std::abs(change) >= kNoiseBytes) {
      level_bytes_ += change;
      grown_bytes_ += std::max<int64_t>(change, 0);
      low_bytes_ = std::min(low_bytes_, level_bytes_);
      old_low_bytes_ = std::min(old_low_bytes_, level_bytes_);
    }
    return exact - *exact_bytes_ >= kNoiseBytes;
  }

  // At the start of a collection.
  void reset(bool major) {
    low_bytes_ = level_bytes_;
    if (major) old_low_bytes_ = level_bytes_;
  }

  // Every program has some such growth, so less than half of the limit is left out.
  void add_to(const Knobs& knobs, Observation& now) const {
    const auto counted = [&](int64_t low_bytes) {
      const int64_t bytes = level_bytes_ - low_bytes;
      return bytes + now.refilled_bytes >= knobs.limit_bytes / 2 ? bytes : 0;
    };
    now.other_bytes = level_bytes_;
    now.other_increase_bytes = counted(low_bytes_);
    now.increase_bytes += now.other_increase_bytes;
    now.other_old_increase_bytes = counted(old_low_bytes_);
    now.old_increase_bytes += now.other_old_increase_bytes;
    // No page fault is saved by freeing these.
    now.allocated_bytes += grown_bytes_;
    now.mapped_bytes += grown_bytes_;
  }

  // Since the first reading. It can be negative.
  [[nodiscard]] int64_t level_bytes() const { return level_bytes_; }

 private:
  int64_t other_bytes_ = 0;
  int64_t own_bytes_ = 0;
  std::optional<int64_t> exact_bytes_;
  int64_t start_bytes_ = 0;
  int64_t level_bytes_ = 0;
  int64_t low_bytes_ = 0;
  int64_t old_low_bytes_ = 0;
  int64_t grown_bytes_ = 0;
};

}  // namespace gcpace::policy
