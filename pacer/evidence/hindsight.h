// How much of the peak was garbage, as the collections from there to the next major show it. Only
// the diagnosis reads it. Not thread-safe.
#pragma once

#include <algorithm>
#include <optional>

#include "policy/policy.h"

namespace gcpace::pacer {

class Hindsight {
 public:
  // At each new peak.
  void open(int64_t collectable_bytes) {
    is_open_ = true;
    collectable_bytes_ = lowest_bytes_ = collectable_bytes;
    reclaimed_bytes_ = 0;
  }

  // At each reading.
  void follow(int64_t collectable_bytes) {
    lowest_bytes_ = std::min(lowest_bytes_, collectable_bytes);
  }

  // Once every earlier collection has been added. What has gone without one was the program's to
  // free, so the garbage that takes its place says nothing of the peak.
  void begin_collection(int64_t collectable_bytes) {
    follow(collectable_bytes);
    collectable_bytes_ = std::min(collectable_bytes_, reclaimed_bytes_ + lowest_bytes_);
  }

  // What a collection from before the peak has freed since its end.
  void add_late_frees(int64_t bytes) { reclaimed_bytes_ += std::max<int64_t>(bytes, 0); }

  // For a collection that ended after the peak. Returns the peak's garbage, if it has shown that
  // better than `estimated_bytes`.
  std::optional<int64_t> add(const policy::Collection& done, int64_t reclaimed_bytes,
                             int64_t estimated_bytes) {
    if (!is_open_) return {};
    reclaimed_bytes_ += reclaimed_bytes;
    is_open_ = done.kind != policy::Kind::kMajor;
    const int64_t shown_bytes =
        std::min(reclaimed_bytes_, collectable_bytes_ - done.survived_bytes);
    // A minor leaves open whether the rest was garbage.
    if (is_open_ && shown_bytes < estimated_bytes) return {};
    return shown_bytes;
  }

 private:
  bool is_open_ = false;
  int64_t collectable_bytes_ = 0;  // At the peak, less what the program itself has freed of that.
  int64_t lowest_bytes_ = 0;       // Since the peak.
  int64_t reclaimed_bytes_ = 0;
};

}  // namespace gcpace::pacer
