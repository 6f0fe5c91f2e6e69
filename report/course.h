// A process's memory over its life, as it looks with hindsight: what a collection took away was
// garbage before that. Like all of this folder it reads only the figures that it is given, on any
// thread.
#pragma once

#include "counters/figures.h"

namespace gcpace::report {

using counters::Moment;

// A part, or this for the objects in the runtime's heap.
using Column = size_t;
inline constexpr Column kObjects = counters::kPartCount;

class Course {
 public:
  // With `to_last_collection`, the runtime's collection at its exit counts too.
  Course(const counters::Figures& figures, bool to_last_collection);

  [[nodiscard]] std::span<const Moment> points() const { return std::span(points_).first(count_); }
  [[nodiscard]] const Moment& last() const { return points_[count_ - 1]; }
  [[nodiscard]] const Moment& peak() const { return peak_; }
  // Ends it at an earlier point.
  void cut_after(const Moment& point) { count_ = &point - points_.data() + 1; }

  // Between two points, it is on the line that joins them.
  [[nodiscard]] int64_t at(Column column, int64_t time_ns) const;
  [[nodiscard]] int64_t lowest(Column column, int64_t from_ns, int64_t to_ns) const;

 private:
  void add_kernels_peak(const counters::Figures& figures);

  std::array<Moment, counters::MemoryHistory::kMostPoints + 1> points_{};
  size_t count_ = 0;  // At least 1.
  Moment peak_;
};

inline int64_t bytes_in(const Moment& moment, Column column) {
  return column == kObjects ? moment.objects_bytes : moment.parts[column];
}

}  // namespace gcpace::report
