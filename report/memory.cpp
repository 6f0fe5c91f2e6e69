#include "report/memory.h"

#include <algorithm>
#include <cstdlib>

#include "policy/scales.h"

namespace gcpace::report {
namespace {

using namespace counters;  // NOLINT(google-build-using-namespace)
using policy::kRecentNs;
using policy::real;

// Growth is judged over one part in this many of the process's life, and two figures that are
// within this factor of each other are alike.
constexpr int64_t kQuarters = 4;
// Less than one part in this many is next to nothing: of a part's size as growth, of all allocation
// as work, or of the freed blocks as survivors that keep a heap from shrinking.
constexpr int64_t kNegligibleShare = 32;

int64_t life_ns(const Course& course) { return course.last().time_ns - course.points()[0].time_ns; }

// The earliest point from which on `holds` is true of every one.
template <typename Predicate>
const Moment& since(const Course& course, Predicate holds) {
  size_t at = course.points().size() - 1;
  while (at > 0 && holds(course.points()[at - 1])) --at;
  return course.points()[at];
}

int64_t highest_until(const Course& course, Column column, int64_t time_ns) {
  int64_t bytes = course.at(column, time_ns);
  for (const Moment& point : course.points()) {
    if (point.time_ns < time_ns) bytes = std::max(bytes, bytes_in(point, column));
  }
  return bytes;
}

// It goes by the lowest point in each eighth of the life, since what swings does not raise those.
Standing growth_of(const Course& course, Column column) {
  const Moment& end = course.last();
  Standing part{bytes_in(end, column)};
  const int64_t step_ns = life_ns(course) / kQuarters / 2;
  if (step_ns < kMillisecondNs) return part;
  std::array<int64_t, kQuarters + 1> low{};  // The newest first.
  int64_t least_step = INT64_MAX;
  for (int64_t at = 0; at <= kQuarters; ++at) {
    low[at] = course.lowest(column, end.time_ns - (at + 1) * step_ns, end.time_ns - at * step_ns);
    if (at > 0) least_step = std::min(least_step, low[at - 1] - low[at]);
  }
  const int64_t highest = highest_until(course, column, end.time_ns - step_ns);
  int64_t rise = std::min(part.bytes - low[1], 2 * (low[0] - low[2]));
  // These two turn into each other, in teeth that may be longer than an eighth.
  if ((column == kGarbage || column == kAllocatorFree) && part.bytes <= highest) rise = 0;
  const int64_t clear_bytes = std::max(policy::kNoiseBytes, part.bytes / kNegligibleShare);
  part.window_ns = 2 * step_ns;
  if (rise >= policy::kGrainBytes && rise >= (low[2] - low[4]) / 2 &&
      least_step >= rise / kQuarters / 2) {
    part.trend = Trend::kSteady;
  } else if (rise >= clear_bytes && low[0] - low[1] >= rise / kQuarters / 2) {
    part.trend = rise < (low[2] - low[4]) / 2 ? Trend::kSlowing : Trend::kNew;
  } else {
    // Growth that has only just begun must pass all that came before.
    rise = part.bytes - highest;
    part.window_ns = step_ns;
    if (rise >= clear_bytes) {
      const Moment& first = since(course, [&](const Moment& point) {
        return bytes_in(point, column) > highest + policy::kGrainBytes;
      });
      part.trend = Trend::kNew;
      part.window_ns = std::clamp(end.time_ns - (&first - 1)->time_ns,
                                  std::min(policy::kMomentNs, step_ns), step_ns);
    }
  }

  // The estimate of garbage can hide that blocks are coming and going.
  const auto seen = [column](const Moment& point) {
    return bytes_in(point, column) + (column == kLive ? point.parts[kGarbage] : 0);
  };
  const int64_t near_bytes =
      part.trend == Trend::kLevel ? clear_bytes : rise / kQuarters / kQuarters;
  const Moment& level = since(
      course, [&](const Moment& point) { return std::abs(seen(point) - seen(end)) <= near_bytes; });
  const int64_t level_ns = end.time_ns - level.time_ns;
  const int64_t long_ns = std::max(part.window_ns / kQuarters, std::min(part.window_ns, kRecentNs));
  if (level_ns < long_ns && part.trend != Trend::kLevel) {
    part.growth_per_s = policy::clamp_bytes(real(rise) * kSecondNs / real(part.window_ns), 1);
  } else if (level_ns >= long_ns) {
    part = {.bytes = part.bytes, .window_ns = level_ns};
    part.is_quiet = end.allocated_bytes > 0 &&
                    end.allocated_bytes - level.allocated_bytes <= policy::kGrainBytes;
  }
  return part;
}

// A collection in the middle of a burst finds it all alive, and says nothing of it afterwards.
void add_examination(Standing& part, const Course& course, Column column, int64_t examined_ns) {
  if (examined_ns <= 0) return;
  const int64_t end_ns = course.last().time_ns;
  part.alive_bytes = course.lowest(column, examined_ns, end_ns);
  const int64_t age_ns = examined_ns - course.points()[0].time_ns;
  const int64_t before_ns = std::clamp<int64_t>(age_ns / 2, 1, std::max(part.window_ns, kRecentNs));
  const int64_t survived_bytes =
      part.alive_bytes - course.lowest(column, examined_ns - before_ns, examined_ns);
  const double pace = real(survived_bytes) * kSecondNs / real(before_ns) /
                      real(std::max<int64_t>(part.growth_per_s, 1));
  part.is_growth_kept = part.trend != Trend::kLevel && pace * kQuarters >= 1 &&
                        (pace <= kQuarters || age_ns >= life_ns(course) / 2);
  const int64_t recent_ns = std::min(kRecentNs, life_ns(course) / kQuarters);
  const bool was_level = course.lowest(column, examined_ns - kRecentNs, examined_ns) >=
                         part.alive_bytes - part.alive_bytes / kNegligibleShare;
  part.is_kept = part.is_growth_kept || (part.alive_bytes >= part.bytes - part.bytes / kQuarters &&
                                         (was_level || end_ns - examined_ns <= recent_ns));
}

Memory judge(const Figures& figures, bool to_last_collection) {
  const Evidence& evidence = figures.evidence;
  Course course(figures, to_last_collection);
  Memory memory{};
  memory.start = course.points()[0].parts;
  memory.peak = course.peak().parts;
  memory.end = course.last().parts;
  if (evidence.end_ns > 0 || evidence.ends_unannounced) {
    // What went before the end of a collection in a quiet program is no teardown.
    const Moment& working = last_working_moment(course.points(), evidence.ends_unannounced);
    const auto rested =
        std::ranges::lower_bound(course.points(), evidence.rested_ns, {}, &Moment::time_ns);
    course.cut_after(*std::max(&working, std::min(std::to_address(rested), &course.last())));
  }
  if (evidence.ends_unannounced) memory.end = course.last().parts;
  if (total_of(memory.end) > total_of(memory.peak)) memory.peak = memory.end;

  const int64_t end_ns = course.last().time_ns;
  const int64_t examined_ns = to_last_collection ? end_ns : std::min(evidence.examined_ns, end_ns);
  if (examined_ns > 0) memory.examined_ago_ns = end_ns - examined_ns;
  for (Column column = 0; column <= kObjects; ++column) {
    memory.now[column] = growth_of(course, column);
    add_examination(memory.now[column], course, column, examined_ns);
  }
  memory.swing_bytes = bounded(evidence.largest_reclaim_bytes);
  for (const Moment& point : course.points()) {
    memory.swing_bytes = std::max(memory.swing_bytes, point.parts[kGarbage]);
  }
  return memory;
}

}  // namespace

const Moment& last_working_moment(std::span<const Moment> points, bool is_unannounced) {
  const auto used_of = [](const Moment& moment) {
    return moment.parts[kLive] + moment.parts[kManagedHeap] + moment.parts[kOther];
  };
  const Moment& end = points.back();
  const int64_t finishing_ns =
      std::min((end.time_ns - points[0].time_ns) / kQuarters, 2 * kRecentNs);
  const Moment* fullest = &end;
  for (size_t at = points.size(); at-- > 0;) {
    const Moment& point = points[at];
    const bool is_earlier = end.time_ns - point.time_ns > finishing_ns;
    if (used_of(point) > used_of(*fullest) && (!is_earlier || is_unannounced)) fullest = &point;
    if (is_earlier) break;
  }
  const int64_t freed = used_of(*fullest) - used_of(end);
  if (is_unannounced) return freed > used_of(end) / kNegligibleShare ? *fullest : end;
  const bool is_pinned = end.parts[kAllocatorFree] > freed / 2 &&
                         end.parts[kLive] > freed / kNegligibleShare / 2 + policy::kNoiseBytes;
  return freed > std::max(used_of(end), kNotableBytes) && !is_pinned ? *fullest : end;
}

Memory memory_of(const Figures& figures) {
  const Evidence& evidence = figures.evidence;
  Memory memory = judge(figures, false);
  if (evidence.has_last_collection()) {
    // A leak in a local variable is garbage too, once the main function has returned.
    const Memory later = judge(figures, true);
    const auto was_dropped = [&](Column column) {
      return memory.now[column].is_growth_kept && memory.now[column].trend == Trend::kSteady &&
             later.now[column].bytes < memory.now[column].alive_bytes / 2;
    };
    if (!was_dropped(kLive) && !was_dropped(kObjects)) memory = later;
  }
  const int64_t lazy_bytes = std::min(
      {bounded(evidence.lazily_freed_bytes), memory.end[kOther], memory.now[kOther].bytes});
  for (const auto& [part, bytes] : {std::pair{kOther, -lazy_bytes}, {kAllocatorFree, lazy_bytes}}) {
    memory.end[part] += bytes;
    memory.now[part].bytes += bytes;
  }
  return memory;
}

}  // namespace gcpace::report
