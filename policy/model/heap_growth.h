// Whether the runtime's own heap has outgrown its collector while the program works. A collector
// that copes turns the growth round by itself, before the heap is twice the size at which it last
// did. Not thread-safe.
#pragma once

#include "policy/model/yield.h"

namespace gcpace::policy {

class HeapGrowth {
 public:
  // With the bytes of the objects that have outlived a young collection. `is_ours` while a fall may
  // be the doing of a requested collection.
  void follow(const Knobs& knobs, int64_t bytes, bool is_ours) {
    bytes_ = bytes;
    low_bytes_ = std::min(low_bytes_, bytes);
    high_bytes_ = std::max(high_bytes_, bytes);
    if (is_ours || high_bytes_ - bytes < knobs.limit_bytes / 2) return;
    turned_bytes_ = high_bytes_;
    high_bytes_ = low_bytes_ = bytes;
  }

  // After each major. `was_for_this` if this growth had asked for it.
  void on_major(const Collection& done, bool was_for_this) {
    if (was_for_this) {
      const double grown_bytes = std::max(real(high_bytes_) - real(low_bytes_), 1.0);
      const double freed_bytes = real(high_bytes_) - real(bytes_);
      yield_.add(freed_bytes, grown_bytes);
      is_failing_ = freed_bytes > grown_bytes / 2;
    }
    if (!done.requested) turned_bytes_ = high_bytes_;
    restart(done.after.process_cpu_ns);
  }
  void restart(int64_t cpu_ns) {
    high_bytes_ = low_bytes_ = bytes_;
    examined_cpu_ns_ = cpu_ns;
  }

  [[nodiscard]] int64_t grown_bytes() const { return bytes_ - low_bytes_; }
  [[nodiscard]] int64_t limit_bytes(const Knobs& knobs) const {
    const double doubling_bytes = 2 * real(std::max(turned_bytes_, low_bytes_)) - real(low_bytes_);
    return clamp_bytes(
        std::max(real(knobs.limit_bytes) / yield_.hoped(), is_failing_ ? 0 : doubling_bytes), 0);
  }
  // It saves no page fault, so the work since the last major must have earned all that it costs.
  [[nodiscard]] bool is_due(const Knobs& knobs, const Observation& now, double cost_ns) const {
    const double since_ns = real(now.process_cpu_ns) - real(examined_cpu_ns_);
    return grown_bytes() > limit_bytes(knobs) &&
           knobs.gc_cpu_target_fraction * since_ns >= cost_ns / yield_.hoped() + now.debt_ns;
  }

 private:
  int64_t bytes_ = 0;
  // Since the last major, or the last turn.
  int64_t low_bytes_ = 0;
  int64_t high_bytes_ = 0;
  int64_t turned_bytes_ = 0;
  int64_t examined_cpu_ns_ = 0;
  Yield yield_ = Yield::doubting();  // Most collectors cope.
  bool is_failing_ = false;          // The last request showed that the collector does not cope.
};

}  // namespace gcpace::policy
