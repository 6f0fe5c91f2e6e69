// How much memory blocks take for each byte that is counted: less if parts are never touched. Only
// the diagnosis reads it. Not thread-safe.
#pragma once

#include <cstdint>
#include <optional>

namespace gcpace::pacer {

class BlockDensity {
 public:
  struct Reading {
    int64_t anonymous_bytes = 0;
    int64_t most_heap_bytes = 0;  // The runtime's part of that, at most and at least.
    int64_t least_heap_bytes = 0;
    int64_t counted_bytes = 0;
    int64_t reusable_bytes = 0;   // Free in the allocator.
    int64_t bypassing_bytes = 0;  // In blocks that no hook saw. Their count lags behind.
  };

  // Once blocks are reused, what one has touched is resident for the next. So call it only until a
  // collection has freed something.
  void follow(const Reading& reading);
  [[nodiscard]] double share() const { return share_; }

 private:
  std::optional<int64_t> first_resident_bytes_;
  int64_t first_room_bytes_ = 0;
  int64_t most_resident_bytes_ = 0;  // Since that reading.
  double share_ = 1;
};

}  // namespace gcpace::pacer
