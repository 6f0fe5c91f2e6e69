// An allocator inside a library keeps what a collection frees, so resident memory does not fall. It
// shows in another way: growth stops until the program has used that memory up. A program that
// grows in steps looks the same, so this is hoped for, and never counted as freed. Not thread-safe.
#pragma once

#include <utility>

#include "policy/scales.h"

namespace gcpace::policy {

class Refill {
 public:
  // With each level of other memory, between collections.
  void follow(int64_t level_bytes, int64_t cpu_ns) {
    kept_bytes_ -= std::clamp<int64_t>(floor_bytes_ - level_bytes, 0, kept_bytes_);
    floor_bytes_ = std::min(floor_bytes_, level_bytes);
    if (level_bytes <= mark_.bytes) mark_ = {level_bytes, cpu_ns};
    if (level_bytes - mark_.bytes >= kTellingBytes) {
      const double taken_ns = std::max(real(cpu_ns) - real(mark_.cpu_ns), 1.0);
      latest_pace_ = real(level_bytes - mark_.bytes) / taken_ns;
      mark_ = {level_bytes, cpu_ns};
    }
    if (level_bytes <= std::exchange(level_bytes_, level_bytes)) return;
    const double expected_bytes = pace_ * (real(cpu_ns) - real(ended_ns_));
    bytes_ = clamp_bytes(expected_bytes - real(level_bytes - floor_bytes_),
                         std::min(bytes_, kept_bytes_), kept_bytes_);
  }

  // As a requested collection ends.
  void restart(int64_t level_bytes, int64_t cpu_ns) {
    // A stretch with a stop in it says nothing of the program's pace.
    pace_ = bytes() > 0 ? std::max(pace_, latest_pace_) : latest_pace_;
    kept_bytes_ = std::max<int64_t>(std::exchange(bytes_, 0) + level_bytes - floor_bytes_, 0);
    floor_bytes_ = level_bytes_ = level_bytes;
    mark_ = {level_bytes, cpu_ns};
    ended_ns_ = cpu_ns;
  }

  // What the program seems to have used again before its memory grew on, and the share of the
  // growth before that collection which that is.
  [[nodiscard]] int64_t bytes() const { return bytes_ >= kTellingBytes ? bytes_ : 0; }
  [[nodiscard]] double share() const { return real(bytes()) / std::max(real(kept_bytes_), 1.0); }

 private:
  struct Mark {
    int64_t bytes = 0;
    int64_t cpu_ns = 0;
  };

  int64_t level_bytes_ = 0;
  Mark mark_;               // Where the latest stretch of growth began.
  double latest_pace_ = 0;  // In bytes for each nanosecond of CPU time.

  // Of the last requested collection.
  int64_t ended_ns_ = 0;
  double pace_ = 0;
  int64_t kept_bytes_ = 0;   // The growth before it that has not gone.
  int64_t floor_bytes_ = 0;  // The lowest level since.
  int64_t bytes_ = 0;
};

}  // namespace gcpace::policy
