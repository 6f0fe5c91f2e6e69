#include "report/course.h"

#include <algorithm>

#include "policy/scales.h"

namespace gcpace::report {
namespace {

using namespace counters;  // NOLINT(google-build-using-namespace)

void learn_from(const Moment& next, Moment& moment) {
  Parts& parts = moment.parts;
  // A runtime tells its heap's size only now and then, and until it does, the growth is other
  // memory.
  const int64_t untold_bytes = bounded(
      std::min(parts[kOther] - next.parts[kOther], next.parts[kManagedHeap] - parts[kManagedHeap]));
  parts[kOther] -= untold_bytes;
  parts[kManagedHeap] += untold_bytes;
  moment.objects_bytes +=
      std::min(untold_bytes, bounded(next.objects_bytes - moment.objects_bytes));

  // What is gone at the next moment was garbage, as far as collections account for it.
  moment.collected_bytes = std::min(moment.collected_bytes, next.collected_bytes);
  const int64_t most_bytes =
      std::max(parts[kGarbage],
               next.parts[kGarbage] + bounded(next.collected_bytes - moment.collected_bytes));
  for (const Part part : {kLive, kOther, kManagedHeap}) {
    const int64_t gone_bytes =
        std::clamp<int64_t>(parts[part] - next.parts[part], 0, most_bytes - parts[kGarbage]);
    parts[part] -= gone_bytes;
    parts[kGarbage] += gone_bytes;
  }
  moment.objects_bytes = std::min(moment.objects_bytes, parts[kManagedHeap]);
}

// A collection is credited with the heap that it has freed only as it ends, after that has gone.
void credit_early(std::span<Moment> points, int64_t began_ns) {
  const auto first = std::ranges::upper_bound(points, began_ns, {}, &Moment::time_ns);
  if (first == points.begin()) return;
  const Moment before = *(first - 1);
  for (Moment& point : std::span(first, points.end())) {
    const int64_t gone_bytes = before.parts[kManagedHeap] - point.parts[kManagedHeap];
    point.collected_bytes =
        std::max(point.collected_bytes,
                 std::min(before.collected_bytes + gone_bytes, points.back().collected_bytes));
  }
}

}  // namespace

Course::Course(const Figures& figures, bool to_last_collection) {
  const Evidence& evidence = figures.evidence;
  std::optional<Moment> collected;
  for (const Moment& point : evidence.history.points()) {
    if (evidence.end_ns > 0 && point.time_ns > evidence.end_ns) {
      collected = bounded(point);
    } else if (count_ == 0 || bounded(point).time_ns >= last().time_ns) {
      points_[count_++] = bounded(point);
    }
  }
  count_ = std::max<size_t>(count_, 1);
  add_kernels_peak(figures);
  credit_early(std::span(points_).first(count_), evidence.examined_ns);
  if (collected && to_last_collection) learn_from(*collected, points_[count_ - 1]);
  for (size_t at = count_ - 1; at > 0; --at) learn_from(points_[at], points_[at - 1]);
  peak_ = *std::ranges::max_element(points(), {}, height_of);
}

// Readings miss the very top, which the kernel knows. The counts tell how much of that was in
// blocks, and the rest goes to the part that has grown most.
void Course::add_kernels_peak(const Figures& figures) {
  size_t place = std::ranges::max_element(points(), {}, height_of) - points().begin();
  Moment top = points_[place];
  Parts& parts = top.parts;
  const int64_t missing = bounded(figures.evidence.peak_bytes) - total_of(parts);
  if (missing <= 0) return;
  const int64_t in_blocks = bounded(figures.stats.peak_live_bytes) - parts[kLive] - parts[kGarbage];
  const int64_t added = std::clamp<int64_t>(in_blocks, 0, missing + parts[kAllocatorFree]);
  const int64_t garbage = share_of(added, figures.evidence.inside.garbage_share);
  parts[kLive] += added - garbage;
  parts[kGarbage] += garbage;
  parts[kAllocatorFree] -= std::max<int64_t>(added - missing, 0);
  Parts grown = parts;
  for (size_t part = 0; part < kPartCount; ++part) grown[part] -= points_[0].parts[part];
  const auto most = static_cast<Part>(std::ranges::max_element(grown) - grown.begin());
  parts[most == kLive || grown[most] <= 0 ? kOther : most] += std::max<int64_t>(missing - added, 0);

  // It is the end only of a process that was never read, or was killed as it climbed.
  const bool was_climbing =
      place == 0 || height_of(points_[place]) > height_of(points_[place - 1]) + policy::kGrainBytes;
  while (place + 1 < count_ && height_of(points_[place + 1]) == height_of(points_[place])) ++place;
  top.time_ns = points_[place].time_ns;
  top.collected_bytes = points_[place].collected_bytes;
  if (place + 1 < count_ || last().time_ns == 0 || (figures.ending.signal != 0 && was_climbing)) {
    ++place;
  }
  std::copy_backward(points_.begin() + place, points_.begin() + count_,
                     points_.begin() + count_ + 1);
  points_[place] = top;
  ++count_;
}

int64_t Course::at(Column column, int64_t time_ns) const {
  const auto after = std::ranges::upper_bound(points(), time_ns, {}, &Moment::time_ns);
  if (after == points().end()) return bytes_in(last(), column);
  if (after == points().begin()) return bytes_in(*after, column);
  const Moment& before = *(after - 1);
  return bytes_in(before, column) + share_of(bytes_in(*after, column) - bytes_in(before, column),
                                             policy::real(time_ns - before.time_ns) /
                                                 policy::real(after->time_ns - before.time_ns));
}

int64_t Course::lowest(Column column, int64_t from_ns, int64_t to_ns) const {
  int64_t bytes = std::min(at(column, from_ns), at(column, to_ns));
  for (const Moment& point : points()) {
    if (point.time_ns < from_ns || point.time_ns > to_ns) continue;
    bytes = std::min(bytes, bytes_in(point, column));
  }
  return bytes;
}

}  // namespace gcpace::report
