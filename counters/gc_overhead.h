// What collections cost. Time arrives as arguments. Not thread-safe.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

namespace gcpace::counters {

class GcOverhead {
 public:
  static constexpr int kMaxWindow = 64;

  struct Sample {
    bool minor;
    int64_t gc_cpu_ns;
    int64_t gc_wall_ns;
    int64_t process_cpu_ns;  // The process's CPU clock at the collection's end.
  };
  void record(const Sample& sample);

  // CPU time in all collections so far.
  [[nodiscard]] int64_t gc_cpu_ns() const { return gc_cpu_ns_; }

  // Over the last `collections` that were not minor: their wall time, divided by the process's CPU
  // time from the end of the one before them to the end of the last. The first only sets the
  // baseline, and one that ends with no CPU time used is dropped.
  [[nodiscard]] std::optional<double> windowed_fraction(int collections) const;

 private:
  struct Interval {
    int64_t gc_wall_ns;
    int64_t process_cpu_ns;
  };

  int64_t gc_cpu_ns_ = 0;
  std::optional<int64_t> baseline_cpu_ns_;
  int64_t interval_count_ = 0;
  std::array<Interval, kMaxWindow> intervals_{};  // A ring.
};

// The whole-run figure.
double gc_cpu_percent(int64_t gc_cpu_ns, int64_t process_cpu_ns);

}  // namespace gcpace::counters
