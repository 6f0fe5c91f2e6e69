#include "cli/watch/family.h"

#include <algorithm>
#include <vector>

#include "report/memory.h"
#include "report/verdict.h"

namespace gcpace::cli {
namespace {

using namespace counters;  // NOLINT(google-build-using-namespace)

constexpr int64_t kMoments = 40;
constexpr int64_t kStays = 8;  // In the family's life.

Moment moment_at(const report::Course& course, int64_t time_ns) {
  Moment moment{.objects_bytes = course.at(report::kObjects, time_ns)};
  for (size_t part = 0; part < kPartCount; ++part) moment.parts[part] = course.at(part, time_ns);
  return moment;
}

// What other processes answer for. A worker shares what it was born with, so those parts go first.
Parts others_share(const platform::Resident& own, const Parts& first, const Parts& now) {
  Parts share{};
  share[kFiles] = bounded(now[kFiles] - (own.bytes - own.anonymous_bytes));
  int64_t left = bounded(total_of(now) - now[kFiles] - own.anonymous_bytes);
  for (const Parts& source : {first, now}) {
    Parts room{};
    for (size_t part = 0; part < kFiles; ++part) {
      room[part] = bounded(std::min(source[part], now[part]) - share[part]);
    }
    const int64_t taken = std::min(left, total_of(room));
    if (taken == 0) continue;
    const double fraction = static_cast<double>(taken) / static_cast<double>(total_of(room));
    for (size_t part = 0; part < kFiles; ++part) share[part] += share_of(room[part], fraction);
    left -= taken;
  }
  return share;
}

// A worker that was started late is taken to have replaced another of its first size.
MemoryHistory sum_of_histories(std::span<const Member> members, int64_t end_ns) {
  int64_t start_ns = end_ns;
  for (const Member& member : members) {
    start_ns = std::min(start_ns, bounded(member.figures->evidence.history.points()[0]).time_ns);
  }
  std::array<Moment, kMoments + 1> sums{};
  for (const Member& member : members) {
    const report::Course course(*member.figures, true);
    const Parts share = member.rollup ? others_share(member.rollup->own, course.points()[0].parts,
                                                     moment_at(course, end_ns).parts)
                                      : Parts{};
    for (int64_t at = 0; at <= kMoments; ++at) {
      Moment& sum = sums[at];
      sum.time_ns = end_ns - (end_ns - start_ns) / kMoments * (kMoments - at);
      Moment own = moment_at(course, sum.time_ns);
      // Blocks count only if they stay for a while. The teeth of several workers would otherwise
      // add up to a wave, which looks like growth.
      own.parts[kLive] = course.lowest(
          kLive, sum.time_ns, std::min(sum.time_ns + (end_ns - start_ns) / kStays, end_ns));
      sum.objects_bytes += bounded(own.objects_bytes - share[kManagedHeap]);
      for (size_t part = 0; part < kPartCount; ++part) {
        sum.parts[part] += bounded(own.parts[part] - share[part]);
      }
    }
  }
  MemoryHistory history{};
  for (Moment last; Moment & sum : sums) {
    sum.collected_bytes =
        last.collected_bytes + bounded(last.parts[kGarbage] - sum.parts[kGarbage]);
    history.add(last = sum);
  }
  return history;
}

bool is_worker_of(const Member& master, const Member& member) {
  return member.parent == master.figures->pid &&
         text_in(member.figures->command) == text_in(master.figures->command);
}

// Since when the processes that have three quarters of the memory have all had a full collection.
int64_t examined_ns_of(std::span<const Member> members, int64_t time_ns) {
  std::vector<std::pair<int64_t, int64_t>> times_and_bytes;
  int64_t all_bytes = 0;
  for (const Member& member : members) {
    const Evidence& evidence = member.figures->evidence;
    const int64_t bytes = member.rollup ? member.rollup->own.bytes
                                        : total_of(bounded(evidence.history.points().back()).parts);
    times_and_bytes.emplace_back(evidence.has_last_collection() ? time_ns : evidence.examined_ns,
                                 bytes);
    all_bytes += bytes;
  }
  std::ranges::sort(times_and_bytes);
  int64_t older_bytes = 0;
  for (const auto& [examined_ns, bytes] : times_and_bytes) {
    older_bytes += bytes;
    if (older_bytes > all_bytes / 4) return examined_ns;
  }
  return 0;
}

Json diagnosis_of(std::span<const Member> members, int64_t time_ns) {
  // What stands in the way of collections is taken from the largest.
  Figures total = *std::ranges::max(members, {}, [](const Member& member) {
                     return std::pair(member.rollup.value_or(platform::Rollup{}).own.bytes,
                                      member.figures->stats.peak_rss_bytes);
                   }).figures;
  const Evidence largest = std::exchange(total.evidence, {});
  Evidence& sum = total.evidence;
  sum.history = sum_of_histories(members, time_ns);
  sum.mapper = largest.mapper;
  sum.examined_ns = examined_ns_of(members, time_ns);
  for (bool Evidence::*field : {&Evidence::moves_objects, &Evidence::has_stuck_free_bytes,
                                &Evidence::has_unpaced_part, &Evidence::is_saving_unknown}) {
    sum.*field = largest.*field;
  }
  for (const Member& member : members) {
    Evidence own = member.figures->evidence;
    // To give back what it was born with frees nothing that its master does not count.
    if (std::ranges::any_of(members,
                            [&](const Member& other) { return is_worker_of(other, member); })) {
      const Parts birth = bounded(own.history.points()[0]).parts;
      own.largest_give_back_bytes = bounded(own.largest_give_back_bytes) - birth[kAllocatorFree];
      own.largest_shrink_bytes = bounded(own.largest_shrink_bytes) - birth[kManagedHeap];
    }
    for (int64_t Evidence::*field : {&Evidence::saved_bytes, &Evidence::largest_reclaim_bytes,
                                     &Evidence::largest_give_back_bytes,
                                     &Evidence::largest_shrink_bytes, &Evidence::shared_arena_bytes,
                                     &Evidence::unsettled_bytes, &Evidence::lazily_freed_bytes}) {
      sum.*field += bounded(own.*field);
    }
  }
  report::diagnose(total);
  const Json whole = summary_of(total);
  Json json = {{"processes", members.size()}};
  for (const char* name : {"verdict", "verdict_text", "findings", "memory", "saved_bytes"}) {
    json[name] = whole[name];
  }
  return json;
}

// Empty unless the workers have lost most of what they had when they were first seen.
std::string describe_sharing(std::span<const Member> members) {
  int64_t workers = 0;
  int64_t born_bytes = 0;
  int64_t shared_bytes = 0;
  for (const Member& member : members) {
    const auto master = std::ranges::find_if(
        members, [&](const Member& other) { return is_worker_of(other, member); });
    if (master == members.end() || !member.rollup) continue;
    const Moment birth = bounded(member.figures->evidence.history.points()[0]);
    const Parts parents = moment_at(report::Course(*master->figures, false), birth.time_ns).parts;
    ++workers;
    born_bytes +=
        std::min(total_of(birth.parts) - birth.parts[kFiles], total_of(parents) - parents[kFiles]);
    shared_bytes += member.rollup->shared_bytes;
  }
  if (workers == 0 || born_bytes - shared_bytes < std::max(report::kNotableBytes, born_bytes / 2))
    return "";
  return "The workers have lost most of the pages that they shared with the master: each was born "
         "with " +
         size_text(born_bytes / workers) + ", and shares " + size_text(shared_bytes / workers) +
         ". Writing to a page copies it, and collections and reference counts write.";
}

}  // namespace

void add_family(Json& summary, std::span<const Member> members, int64_t time_ns) {
  std::vector<Member> there;
  for (size_t index = 0; index < members.size(); ++index) {
    const Member& member = members[index];
    Json& process = index == 0 ? summary : summary["children"][index - 1];
    process["is_master"] = std::ranges::any_of(
        members, [&](const Member& other) { return is_worker_of(member, other); });
    if (member.rollup) process["proportional_bytes"] = member.rollup->own.bytes;
    if (member.is_there && !member.figures->evidence.history.points().empty()) {
      there.push_back(member);
    }
  }
  if (there.size() < 2) return;
  summary["total"] = diagnosis_of(there, time_ns);
  summary["total"]["sharing_text"] = describe_sharing(there);
}

}  // namespace gcpace::cli
