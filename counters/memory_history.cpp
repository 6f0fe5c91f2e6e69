#include "counters/memory_history.h"

#include <algorithm>
#include <numeric>

#include "platform/units.h"

namespace gcpace::counters {
namespace {

constexpr int64_t kMostBytes = int64_t{1} << 48;

constexpr int64_t kFirstSpacingNs = 5 * kMillisecondNs;

// A runtime frees everything within one or two of these, or goes on freeing through each further
// one. Raising it takes more of the program's own last frees for that.
constexpr int64_t kTeardownNs = 100 * kMillisecondNs;

// Resident memory stays at its peak after a collection, when the garbage has become free memory.
// Of two such moments, the one with the cause is to be kept.
int64_t height_of(const Parts& parts) { return total_of(parts) - parts[kAllocatorFree] / 16; }

int64_t in_use_of(const Moment& moment) {
  return total_of(moment.parts) - moment.parts[kAllocatorFree];
}

bool has_fallen(const Moment& from, const Moment& to) {
  const int64_t bytes = in_use_of(to);
  return in_use_of(from) > bytes + bytes / 16;
}

int64_t between(int64_t value, int64_t least, int64_t most) {
  return std::max(std::min(value, most), least);
}

}  // namespace

int64_t total_of(const Parts& parts) {
  return std::accumulate(parts.begin(), parts.end(), int64_t{0});
}

int64_t bounded(int64_t bytes) { return between(bytes, 0, kMostBytes); }

Moment bounded(Moment moment) {
  moment.time_ns = between(moment.time_ns, 0, INT64_MAX / 4);
  moment.allocated_bytes = between(moment.allocated_bytes, 0, INT64_MAX / 4);
  for (int64_t& bytes : moment.parts) bytes = bounded(bytes);
  return moment;
}

int64_t share_of(int64_t bytes, double share) {
  return share > 0 ? static_cast<int64_t>(std::min(share, 1.0) * static_cast<double>(bytes)) : 0;
}

Parts divide(const Resident& resident, const Inside& inside, int64_t counted_bytes) {
  const int64_t anonymous = between(resident.anonymous_bytes, 0, resident.bytes);
  const int64_t grown = bounded(counted_bytes) - bounded(inside.counted_bytes);
  const int64_t was_in_use = bounded(inside.in_use_bytes);
  const int64_t allocators = anonymous - bounded(inside.other_bytes);
  // New blocks count only as far as resident memory has room for them.
  const int64_t in_use =
      between(was_in_use + grown, 0, std::min(std::max(was_in_use, allocators), anonymous));
  const int64_t garbage =
      between(bounded(inside.garbage_bytes) + share_of(grown, inside.garbage_share), 0, in_use);

  Parts parts{};
  parts[kFiles] = resident.bytes - anonymous;
  parts[kLive] = in_use - garbage;
  parts[kAllocatorFree] = between(bounded(inside.free_bytes) - grown, 0, allocators - in_use);
  const int64_t outside = anonymous - in_use - parts[kAllocatorFree];
  parts[kManagedHeap] = between(inside.heap_bytes, 0, outside);
  const int64_t unseen = between(inside.other_garbage_bytes, 0, outside - parts[kManagedHeap]);
  parts[kGarbage] = garbage + unseen;
  parts[kOther] = outside - parts[kManagedHeap] - unseen;
  return parts;
}

void MemoryHistory::add(const Moment& now) {
  if (height_of(now.parts) > height_of(peak_.parts)) peak_ = now;
  if (const int64_t age_ns = now.time_ns - recent_since_ns_; age_ns >= kTeardownNs) {
    if (age_ns >= 2 * kTeardownNs) {
      earlier_ = last_;
    } else if (!has_fallen(earlier_, recent_) || !has_fallen(recent_, now)) {
      earlier_ = recent_;
    }
    recent_ = now;
    recent_since_ns_ = now.time_ns;
  } else if (in_use_of(now) >= in_use_of(recent_)) {
    recent_ = now;
  }
  last_ = now;

  count_ = std::min(count_, points_.size());
  spacing_ns_ = std::max(spacing_ns_, kFirstSpacingNs);
  if (count_ > 0 && now.time_ns - points_[count_ - 1].time_ns < spacing_ns_) return;
  // A long gap costs one place, so the points around it are never thinned away.
  while (count_ == points_.size()) {
    spacing_ns_ += spacing_ns_ / 2;
    const auto is_close = [this](const Moment& kept, const Moment& next) {
      return next.time_ns - kept.time_ns < spacing_ns_;
    };
    size_t kept = 1;
    for (const Moment& point : std::span(points_).subspan(1)) {
      if (!is_close(points_[kept - 1], point)) points_[kept++] = point;
    }
    count_ = kept;
  }
  points_[count_++] = now;
}

void MemoryHistory::undo_teardown() {
  for (const Moment& before : {recent_, earlier_}) {
    if (has_fallen(before, last_)) last_ = before;
  }
  if (peak_.time_ns <= last_.time_ns) return;
  peak_ = last_;
  for (const Moment& point : points()) {
    if (height_of(point.parts) > height_of(peak_.parts)) peak_ = point;
  }
}

void MemoryHistory::merge(const MemoryHistory& other, bool keeps_end) {
  std::array<Moment, 2 * (std::tuple_size_v<decltype(points_)> + 2)> all{};
  auto* end = all.begin();
  const auto take = [&](const Moment& moment) {
    if (moment.time_ns > 0 && (!keeps_end || moment.time_ns <= last_.time_ns))
      *end++ = bounded(moment);
  };
  for (const MemoryHistory* history : {static_cast<const MemoryHistory*>(this), &other}) {
    std::ranges::for_each(history->points(), take);
    if (history->peak_.time_ns <= history->last_.time_ns) take(history->peak_);
    take(history->last_);
  }
  std::ranges::sort(all.begin(), end, {}, &Moment::time_ns);
  const Moment own_peak = bounded(peak_);
  *this = {};
  std::for_each(all.begin(), end, [this](const Moment& moment) { add(moment); });
  // This one's has been put right by hindsight.
  const int64_t peak_bytes = total_of(peak_.parts);
  if (total_of(own_peak.parts) >= peak_bytes - peak_bytes / 8) peak_ = own_peak;
}

void MemoryHistory::correct_peak(int64_t garbage_bytes, Part from) {
  Parts& parts = peak_.parts;
  const int64_t moved = between(garbage_bytes - parts[kGarbage], -parts[kGarbage], parts[from]);
  parts[kGarbage] += moved;
  parts[from] -= moved;
}

bool MemoryHistory::reaches_peak(const Moment& moment) const {
  return height_of(bounded(moment).parts) >= height_of(bounded(peak_).parts);
}

std::span<const Moment> MemoryHistory::points() const {
  size_t count = std::min(count_, points_.size());
  while (count > 0 && points_[count - 1].time_ns > last_.time_ns) --count;
  return std::span(points_).first(count);
}

Parts MemoryHistory::parts_at(int64_t time_ns) const {
  Moment before = bounded(first());
  Moment after = bounded(last_);
  for (const Moment& point : points()) {
    (point.time_ns <= time_ns ? before : after) = bounded(point);
    if (point.time_ns > time_ns) break;
  }
  if (after.time_ns <= before.time_ns) return after.parts;
  const double share = static_cast<double>(time_ns - before.time_ns) /
                       static_cast<double>(after.time_ns - before.time_ns);
  for (size_t part = 0; part < kPartCount; ++part) {
    before.parts[part] += share_of(after.parts[part] - before.parts[part], share);
  }
  return before.parts;
}

}  // namespace gcpace::counters
