#include "cli/explain/family_total.h"

#include <algorithm>
#include <vector>

namespace gcpace::cli {
namespace {

using counters::bounded;
using counters::Figures;
using counters::Parts;

constexpr int64_t kMoments = 40;

// What other processes answer for. A worker shares what it was born with, so those parts go first.
Parts others_share(const Member& member) {
  Parts share{};
  if (!member.own_share) return share;
  const counters::MemoryHistory& history = member.figures->evidence.history;
  const Parts now = bounded(history.last()).parts;
  const int64_t own_file_bytes = member.own_share->bytes - member.own_share->anonymous_bytes;
  share[counters::kFiles] = bounded(now[counters::kFiles] - own_file_bytes);
  int64_t left =
      bounded(counters::total_of(now) - now[counters::kFiles] - member.own_share->anonymous_bytes);
  for (const Parts& source : {bounded(history.first()).parts, now}) {
    Parts room{};
    for (size_t part = 0; part < counters::kFiles; ++part) {
      room[part] = bounded(std::min(source[part], now[part]) - share[part]);
    }
    const int64_t taken = std::min(left, counters::total_of(room));
    if (taken == 0) continue;
    const double fraction =
        static_cast<double>(taken) / static_cast<double>(counters::total_of(room));
    for (size_t part = 0; part < counters::kFiles; ++part)
      share[part] += counters::share_of(room[part], fraction);
    left -= taken;
  }
  return share;
}

// A worker that was started late is taken to have replaced another of its first size.
counters::MemoryHistory sum_of_histories(std::span<const Member> members) {
  int64_t start_ns = INT64_MAX;
  int64_t end_ns = 0;
  std::vector<Parts> shares;
  for (const Member& member : members) {
    const counters::MemoryHistory& history = member.figures->evidence.history;
    start_ns = std::min(start_ns, bounded(history.first()).time_ns);
    end_ns = std::max(end_ns, bounded(history.last()).time_ns);
    shares.push_back(others_share(member));
  }
  counters::MemoryHistory sum{};
  for (int64_t left = kMoments; left >= 0; --left) {
    counters::Moment moment{end_ns - (end_ns - start_ns) / kMoments * left, 0, {}};
    for (size_t index = 0; index < members.size(); ++index) {
      const Parts parts = members[index].figures->evidence.history.parts_at(moment.time_ns);
      for (size_t part = 0; part < counters::kPartCount; ++part) {
        moment.parts[part] += bounded(parts[part] - shares[index][part]);
      }
    }
    sum.add(moment);
  }
  return sum;
}

}  // namespace

Figures total_of(std::span<const Member> members) {
  // What stands in the way of collections is taken from the largest.
  Figures total = *std::ranges::max(members, {}, [](const Member& member) {
                     return std::pair(member.own_share.value_or(platform::Resident{}).bytes,
                                      member.figures->stats.peak_rss_bytes);
                   }).figures;
  counters::Evidence sum{};
  sum.history = sum_of_histories(members);
  sum.moves_objects = total.evidence.moves_objects;
  sum.has_stuck_free_bytes = total.evidence.has_stuck_free_bytes;
  total.stats.collections = 0;
  for (const Member& member : members) {
    using counters::Evidence;
    for (int64_t Evidence::*field :
         {&Evidence::saved_bytes, &Evidence::largest_reclaim_bytes,
          &Evidence::largest_give_back_bytes, &Evidence::shared_arena_bytes,
          &Evidence::unexamined_bytes, &Evidence::unsettled_bytes, &Evidence::heap_objects_bytes}) {
      sum.*field += bounded(member.figures->evidence.*field);
    }
    total.stats.collections += bounded(member.figures->stats.collections);
  }
  total.evidence = sum;
  return total;
}

}  // namespace gcpace::cli
