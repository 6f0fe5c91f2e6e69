#include "report/memory.h"

#include <algorithm>

#include "platform/units.h"
#include "policy/scales.h"

namespace gcpace::report {
namespace {

using namespace counters;  // NOLINT(google-build-using-namespace)

// Growth within the noise is the swing of a part. So is less than one part in this many of all that
// it has grown, unless the quarter before had about as much.
constexpr int64_t kLeastGrowthShare = 16;

// A run is judged in this many equal stretches. Growth is that of the last one, a program is
// finishing in the last one at most, and work that fills one is not outweighed by a wait after it.
constexpr int64_t kQuarters = 4;

// A shorter wait than this does not outweigh even the briefest work.
constexpr int64_t kShortWaitNs = 5 * kSecondNs;

// Less than one part in this many is next to nothing. A program that allocates and grows by so
// little is waiting, and so few surviving blocks are not what keeps a heap from shrinking.
constexpr int64_t kNegligibleShare = 64;

int64_t used_of(const Parts& parts) { return parts[kLive] + parts[kManagedHeap] + parts[kOther]; }

// Readings miss the very top, which the kernel knows. The counts tell how much of that was in
// blocks, and the rest goes to the part that has grown most.
Parts raise_to_peak(Parts parts, const Figures& figures) {
  const Evidence& evidence = figures.evidence;
  const int64_t missing = bounded(evidence.peak_bytes) - total_of(parts);
  if (missing <= 0) return parts;
  const int64_t in_blocks = bounded(figures.stats.peak_live_bytes) - parts[kLive] - parts[kGarbage];
  const int64_t added = std::clamp<int64_t>(in_blocks, 0, missing + parts[kAllocatorFree]);
  const int64_t garbage = share_of(added, evidence.inside.garbage_share);
  parts[kLive] += added - garbage;
  parts[kGarbage] += garbage;
  parts[kAllocatorFree] -= std::max<int64_t>(added - missing, 0);

  Parts grown = parts;
  for (size_t part = 0; part < kPartCount; ++part) {
    grown[part] -= bounded(evidence.history.first().parts[part]);
  }
  const auto most = static_cast<Part>(std::ranges::max_element(grown) - grown.begin());
  parts[most == kLive || grown[most] <= 0 ? kOther : most] += std::max<int64_t>(missing - added, 0);
  return parts;
}

// A reading from outside the process gets no hindsight. If one collection freed most of what has
// gone since the peak, that was garbage.
void reveal_garbage(Memory& memory) {
  const int64_t fall_bytes = memory.peak[kLive] - memory.end[kLive];
  const int64_t unknown_bytes = std::min(memory.swing_bytes - memory.peak[kGarbage], fall_bytes);
  if (unknown_bytes <= fall_bytes / 2 || fall_bytes <= 0) return;
  memory.peak[kLive] -= unknown_bytes;
  memory.peak[kGarbage] += unknown_bytes;
}

// A program that keeps its data in a local variable frees it just before it ends.
Moment last_working_moment(const MemoryHistory& history, int64_t swing_bytes) {
  const Moment end = bounded(history.last());
  const int64_t finishing_ns =
      std::min(policy::kRecentNs, (end.time_ns - bounded(history.first()).time_ns) / kQuarters);
  Moment fullest = end;
  const auto consider = [&](const Moment& moment) {
    if (end.time_ns - moment.time_ns <= finishing_ns &&
        used_of(moment.parts) > used_of(fullest.parts)) {
      fullest = moment;
    }
  };
  for (const Moment& point : history.points()) consider(bounded(point));
  consider(bounded(history.peak()));

  // Until the first collection, garbage is taken to be live.
  const int64_t unknown_bytes = std::max<int64_t>(swing_bytes - fullest.parts[kGarbage], 0);
  const int64_t freed = used_of(fullest.parts) - used_of(end.parts) - unknown_bytes;
  const bool is_pinned = end.parts[kAllocatorFree] > freed / 2 &&
                         end.parts[kLive] > freed / kNegligibleShare + policy::kNoiseBytes;
  return freed > std::max(used_of(end.parts), kNotableBytes) && !is_pinned ? fullest : end;
}

// A program that waits before it ends, or between two jobs, has not stopped leaking by that.
int64_t last_busy_ns(const MemoryHistory& history, const Moment& end) {
  const int64_t start_ns = bounded(history.first()).time_ns;
  for (const Moment& unbounded : history.points()) {
    const Moment point = bounded(unbounded);
    if (point.time_ns >= end.time_ns) break;
    if (end.allocated_bytes - point.allocated_bytes >
            end.allocated_bytes / kNegligibleShare + kMiB ||
        used_of(end.parts) - used_of(point.parts) > used_of(end.parts) / kNegligibleShare + kMiB) {
      continue;
    }
    const bool is_short = end.time_ns - point.time_ns < kShortWaitNs ||
                          end.time_ns - start_ns < kQuarters * (point.time_ns - start_ns);
    return is_short ? point.time_ns : end.time_ns;
  }
  return end.time_ns;
}

// By how much the last quarter rose above the one before it. What swings does not count that way.
Parts growth_per_s(const MemoryHistory& history, const Moment& end) {
  const int64_t busy_ns = last_busy_ns(history, end);
  const int64_t quarter_ns = (busy_ns - bounded(history.first()).time_ns) / kQuarters;
  Parts growth{};
  if (quarter_ns < kMillisecondNs) return growth;
  const Parts last = busy_ns == end.time_ns ? end.parts : history.parts_at(busy_ns);
  Parts highest = history.parts_at(busy_ns - quarter_ns);
  const Parts third = highest;
  const Parts half = history.parts_at(busy_ns - 2 * quarter_ns);
  const int64_t resident_growth = total_of(last) - total_of(highest);
  for (const Moment& unbounded : history.points()) {
    const Moment point = bounded(unbounded);
    if (point.time_ns < busy_ns - 2 * quarter_ns || point.time_ns > busy_ns - quarter_ns) continue;
    for (size_t part = 0; part < kPartCount; ++part) {
      highest[part] = std::max(highest[part], point.parts[part]);
    }
  }
  for (size_t part = 0; part < kPartCount; ++part) {
    int64_t grown = std::min(last[part], end.parts[part]) - highest[part];
    // These two turn into each other.
    if (part == kGarbage || part == kAllocatorFree) grown = std::min(grown, resident_growth);
    const int64_t in_all = end.parts[part] - bounded(history.first().parts[part]);
    const int64_t before = third[part] - half[part];
    const bool is_steady = before > grown / 2 && before < grown * 2;
    if (grown < policy::kNoiseBytes || (grown < in_all / kLeastGrowthShare && !is_steady)) continue;
    growth[part] = static_cast<int64_t>(static_cast<double>(grown) * kSecondNs /
                                        static_cast<double>(quarter_ns));
  }
  return growth;
}

}  // namespace

Memory memory_of(const Figures& figures) {
  const MemoryHistory& history = figures.evidence.history;
  Memory memory{};
  memory.start = bounded(history.first()).parts;
  memory.peak = raise_to_peak(bounded(history.peak()).parts, figures);
  memory.end = bounded(history.last()).parts;
  memory.swing_bytes =
      std::max(bounded(figures.evidence.largest_reclaim_bytes), memory.peak[kGarbage]);
  reveal_garbage(memory);
  const Moment working = last_working_moment(history, memory.swing_bytes);
  memory.working = working.parts;
  memory.growth_per_s = growth_per_s(history, working);
  // What is cut off while it climbs has climbed on after its last reading.
  const bool is_climbing = total_of(memory.growth_per_s) > 0;
  if (is_climbing && history.reaches_peak(working) &&
      (figures.ending.signal != 0 || figures.evidence.has_early_end ||
       working.time_ns != history.last().time_ns)) {
    memory.working = memory.peak;
    if (working.time_ns == history.last().time_ns) memory.end = memory.peak;
  }
  if (history.is_empty()) memory.end = memory.working = memory.peak;
  if (total_of(memory.end) > total_of(memory.peak)) memory.peak = memory.end;
  return memory;
}

}  // namespace gcpace::report
