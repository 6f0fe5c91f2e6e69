// How much of the memory that is neither the allocator's nor the runtime's heap is garbage, going
// by what requested collections took off it. Only the diagnosis reads it. Not thread-safe.
#pragma once

#include <algorithm>

#include "policy/model/share.h"

namespace gcpace::pacer {

class OtherGarbage {
 public:
  void follow(int64_t level_bytes) {
    bytes_ = level_bytes;
    low_bytes_ = std::min(low_bytes_, level_bytes);
  }

  void begin_requested_collection() {
    share_ = current_share();
    grown_bytes_ = bytes_ - std::min(low_bytes_, bytes_);
    before_bytes_ = low_bytes_ = bytes_;
  }

  // In the growth since that collection.
  [[nodiscard]] int64_t new_bytes() const { return current_share().of(bytes_ - low_bytes_); }
  // What that collection has yet to free, if it is still freeing.
  [[nodiscard]] int64_t unfreed_bytes() const { return share_.of(grown_bytes_ - freed_bytes()); }

 private:
  [[nodiscard]] int64_t freed_bytes() const { return before_bytes_ - low_bytes_; }
  [[nodiscard]] policy::Share current_share() const {
    policy::Share current = share_;
    if (grown_bytes_ >= policy::kTellingBytes) current.add(freed_bytes(), grown_bytes_);
    return current;
  }

  policy::Share share_;
  int64_t bytes_ = 0;
  int64_t before_bytes_ = 0;       // As the last requested collection began,
  int64_t grown_bytes_ = 0;        // by how much it had grown then,
  int64_t low_bytes_ = INT64_MAX;  // and the least since.
};

}  // namespace gcpace::pacer
