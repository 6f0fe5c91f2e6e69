#include "counters/memory_history.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "platform/units.h"

namespace gcpace::counters {
namespace {

constexpr int64_t kMostBytes = int64_t{1} << 48;

int64_t between(int64_t value, int64_t least, int64_t most) {
  return std::max(std::min(value, most), least);
}

// The area that a chart would lose without the middle one. Straight lines keep evenly spaced
// points.
double area_of(const Moment& before, const Moment& middle, const Moment& after) {
  const auto first_ns = static_cast<double>(middle.time_ns - before.time_ns);
  const auto whole_ns = static_cast<double>(after.time_ns - before.time_ns);
  double area = whole_ns * static_cast<double>(kMiB);
  for (size_t part = 0; part < kPartCount; ++part) {
    area += std::abs(whole_ns * static_cast<double>(middle.parts[part] - before.parts[part]) -
                     first_ns * static_cast<double>(after.parts[part] - before.parts[part]));
  }
  return area;
}

}  // namespace

int64_t total_of(const Parts& parts) {
  return std::accumulate(parts.begin(), parts.end(), int64_t{0});
}

int64_t height_of(const Moment& moment) {
  return total_of(moment.parts) - moment.parts[kAllocatorFree] / 16;
}

int64_t bounded(int64_t bytes) { return between(bytes, 0, kMostBytes); }

Moment bounded(Moment moment) {
  for (int64_t* count : {&moment.time_ns, &moment.allocated_bytes, &moment.collected_bytes}) {
    *count = between(*count, 0, INT64_MAX / 16);
  }
  for (int64_t& bytes : moment.parts) bytes = bounded(bytes);
  moment.objects_bytes = between(moment.objects_bytes, 0, moment.parts[kManagedHeap]);
  return moment;
}

int64_t share_of(int64_t bytes, double share) {
  return share > 0 ? static_cast<int64_t>(std::min(share, 1.0) * static_cast<double>(bytes)) : 0;
}

Moment divide(Moment moment, const Resident& resident, const Inside& inside,
              int64_t counted_bytes) {
  const int64_t anonymous = between(resident.anonymous_bytes, 0, resident.bytes);
  const int64_t grown = bounded(counted_bytes) - bounded(inside.counted_bytes);
  const int64_t was_in_use = bounded(inside.in_use_bytes);
  const int64_t allocators = anonymous - bounded(inside.other_bytes);
  // New blocks count only as far as resident memory has room for them.
  const int64_t in_use =
      between(was_in_use + grown, 0, std::min(std::max(was_in_use, allocators), anonymous));
  const int64_t garbage =
      between(bounded(inside.garbage_bytes) + share_of(grown, inside.garbage_share), 0, in_use);

  const Collected& collected = inside.collected;
  Parts& parts = moment.parts;
  parts[kFiles] = resident.bytes - anonymous;
  parts[kLive] = in_use - garbage;
  parts[kAllocatorFree] = between(bounded(inside.free_bytes) - grown, 0, allocators - in_use);
  const int64_t outside = anonymous - in_use - parts[kAllocatorFree];
  parts[kManagedHeap] = between(collected.heap_bytes, 0, outside);
  const int64_t unseen = between(inside.other_garbage_bytes, 0, outside - parts[kManagedHeap]);
  parts[kGarbage] = garbage + unseen;
  parts[kOther] = outside - parts[kManagedHeap] - unseen;
  moment.objects_bytes = bounded(collected.heap_bytes) - bounded(collected.unused_bytes);
  moment.collected_bytes = between(collected.bytes, 0, INT64_MAX / 16) +
                           bounded(bounded(collected.from_bytes) - bounded(counted_bytes));
  return bounded(moment);
}

void MemoryHistory::add(const Moment& now) {
  count_ = points().size();
  if (count_ == kMostPoints) {
    for (Moment& point : points_) point = bounded(point);
    const auto* highest = std::ranges::max_element(points_, {}, height_of);
    const int64_t now_ns = points_.back().time_ns;
    size_t cheapest = 1;
    double least = HUGE_VAL;
    for (size_t at = 1; at + 1 < kMostPoints; ++at) {
      // The newest count five times as much as the oldest.
      const int64_t age_ns = now_ns - points_[at].time_ns + (now_ns - points_[0].time_ns) / 4;
      const double worth = area_of(points_[at - 1], points_[at], points_[at + 1]) /
                           static_cast<double>(std::max<int64_t>(age_ns, 1));
      if (worth >= least || &points_[at] == highest) continue;
      least = worth;
      cheapest = at;
    }
    std::copy(points_.begin() + cheapest + 1, points_.end(), points_.begin() + cheapest);
    --count_;
  }
  points_[count_++] = bounded(now);
}

void MemoryHistory::merge(const MemoryHistory& other, int64_t end_ns) {
  const MemoryHistory own = *this;
  count_ = 0;
  std::span<const Moment> theirs = other.points();
  const auto take_until = [&](int64_t time_ns) {
    for (; !theirs.empty() && theirs[0].time_ns < time_ns; theirs = theirs.subspan(1)) {
      add(theirs[0]);
    }
  };
  for (const Moment& point : own.points()) {
    take_until(std::min(point.time_ns, end_ns));
    add(point);
  }
  take_until(end_ns);
}

std::span<const Moment> MemoryHistory::points() const {
  return std::span(points_).first(std::min(count_, kMostPoints));
}

}  // namespace gcpace::counters
