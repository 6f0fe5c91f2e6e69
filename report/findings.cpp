#include "report/findings.h"

#include <algorithm>
#include <utility>

#include "platform/text.h"
#include "platform/units.h"
#include "policy/scales.h"

namespace gcpace::report {
namespace {

using counters::bounded;
using counters::Figures;
using counters::Part;

// The same as kNotableBytes for what an ordinary runtime has more of: its code, and what it lets
// pile up between two collections by design, in its heap or outside.
constexpr int64_t kNotableOverheadBytes = 96 * kMiB;

// A collector's own tables, and the error in what it tells, are up to one part in this many of its
// heap.
constexpr int64_t kTablesShare = 4;

// A finding about what a part holds now.
Finding of_part(Cause cause, Verdict verdict, Part part, const Standing& standing) {
  const State state = standing.trend == Trend::kLevel ? State::kHeld : State::kGrowing;
  return {cause, verdict, state, standing.bytes, part, standing};
}

// Only a full collection shows that memory is really in use.
Finding of_used_part(Cause cause, Part part, const Standing& standing) {
  return standing.is_kept ? of_part(cause, Verdict::kRetained, part, standing)
                          : of_part(Cause::kUnexamined, Verdict::kUnpaced, part, standing);
}

// A leak counts at any size, once it has lasted longer than a start-up.
int64_t least_bytes_of(const Standing& standing, int64_t notable_bytes) {
  const bool leaks =
      standing.trend == Trend::kSteady && 2 * standing.window_ns >= policy::kRecentNs;
  return leaks ? 0 : notable_bytes;
}

bool is_counted(const Figures& figures) {
  return figures.stats.allocated_bytes > 0 &&
         text_in(figures.notes[static_cast<size_t>(counters::Topic::kAllocator)]).empty();
}

}  // namespace

std::string_view obstructing_note(const Figures& figures) {
  using counters::Topic;
  // A runtime that forbids majors still serves minors.
  const gcpace_stats& stats = figures.stats;
  if (stats.requested_collections > 0 && stats.requested_collections >= stats.declined_requests &&
      !figures.evidence.has_unpaced_part) {
    return "";
  }
  for (const Topic topic :
       {Topic::kLoading, Topic::kAllocator, Topic::kRuntime, Topic::kHelperThread}) {
    const std::string_view note = text_in(figures.notes[static_cast<size_t>(topic)]);
    if (!note.empty()) return note;
  }
  return "";
}

Obstacle obstacle_in(const Figures& figures) {
  const gcpace_stats& stats = figures.stats;
  if (!obstructing_note(figures).empty()) return Obstacle::kNote;
  if (text_in(figures.runtime) == "none") return Obstacle::kNoRuntime;
  if (text_in(figures.policy) == "off") return Obstacle::kPolicyOff;
  if (figures.withheld_pause_ns > 0) return Obstacle::kPauseBudget;
  if (stats.declined_requests > stats.requested_collections) return Obstacle::kDisabled;
  // A runtime that waits for a new object has been making none that could be garbage.
  const bool waits = stats.requests > 0 && stats.requested_collections == 0;
  return waits && !figures.collects_at_next_object ? Obstacle::kNoSafePoint : Obstacle::kNone;
}

bool makes_no_objects(const Figures& figures) {
  return figures.collects_at_next_object && figures.stats.requests > 0 &&
         figures.stats.requested_collections == 0 && obstacle_in(figures) == Obstacle::kNone;
}

std::optional<int64_t> seconds_to_limit(const Finding& finding, const Figures& figures,
                                        const Memory& memory) {
  const int64_t room_bytes =
      bounded(figures.stats.memory_limit_bytes) -
      std::max(bounded(figures.memory_used_bytes), counters::total_of(memory.end));
  if (finding.standing.trend != Trend::kSteady || room_bytes <= 0) return {};
  return room_bytes / finding.standing.growth_per_s + 1;
}

Findings::Findings(const Figures& figures, const Memory& memory) {
  add_blocks(figures, memory);
  add_garbage(figures, memory);
  add_free_memory(figures, memory);
  add_heap(figures, memory);
  add_unseen(figures, memory);
  add_spike(figures, memory);
}

void Findings::add(const Finding& finding, int64_t least_bytes) {
  if (finding.bytes < least_bytes || count_ == found_.size()) return;
  size_t place = count_++;
  for (; place > 0 && found_[place - 1].bytes < finding.bytes; --place) {
    found_[place] = found_[place - 1];
  }
  found_[place] = finding;
}

// Finalizers may be behind by the garbage of two collections.
void Findings::add_blocks(const Figures& figures, const Memory& memory) {
  const Standing& blocks = memory.now[counters::kLive];
  Finding finding = of_used_part(Cause::kLiveBlocks, counters::kLive, blocks);
  if (makes_no_objects(figures) && finding.state == State::kGrowing) {
    finding.cause = Cause::kLiveBlocks;
    finding.verdict = Verdict::kRetained;
    finding.standing.is_growth_kept = true;
  }
  const int64_t doubtful_bytes = std::min(bounded(figures.evidence.unsettled_bytes),
                                          2 * bounded(figures.evidence.largest_reclaim_bytes));
  add(finding, least_bytes_of(blocks, kNotableBytes) + doubtful_bytes);
}

void Findings::add_garbage(const Figures& figures, const Memory& memory) {
  const int64_t saved_bytes = bounded(figures.evidence.saved_bytes);
  const int64_t swing = memory.swing_bytes;
  if (saved_bytes >= std::max(kNotableBytes, swing / 2)) {
    return add({Cause::kGarbage, Verdict::kGarbage, State::kCured, saved_bytes + swing,
                counters::kGarbage},
               0);
  }
  if (const int64_t shrunk_bytes = bounded(figures.evidence.largest_shrink_bytes);
      shrunk_bytes >= kNotableBytes &&
      memory.now[counters::kGarbage].bytes < swing / 2 + kNotableBytes) {
    return add({.cause = Cause::kGarbage,
                .verdict = Verdict::kGarbage,
                .state = State::kCured,
                .bytes = std::max(shrunk_bytes, swing),
                .part = counters::kGarbage,
                .was_shrunk = true},
               0);
  }
  const Verdict verdict =
      obstacle_in(figures) == Obstacle::kNone ? Verdict::kGarbage : Verdict::kUnpaced;
  const Standing& lying = memory.now[counters::kGarbage];
  const bool is_lying = lying.bytes >= swing - swing / kTablesShare;
  Finding waiting =
      of_part(Cause::kGarbage, verdict, counters::kGarbage, is_lying ? lying : Standing{});
  waiting.bytes = swing;
  // Ruby by design fills its limit of 32 MiB up to three times, so that much needs a margin.
  add(waiting, waiting.standing.window_ns >= policy::kRecentNs && waiting.state == State::kHeld
                   ? kNotableBytes
                   : kNotableOverheadBytes + policy::kTellingBytes);
}

void Findings::add_free_memory(const Figures& figures, const Memory& memory) {
  const counters::Evidence& evidence = figures.evidence;
  const int64_t swing = memory.swing_bytes;
  Finding held = of_part(Cause::kAllocatorFree, Verdict::kFragmented, counters::kAllocatorFree,
                         memory.now[counters::kAllocatorFree]);
  held.bytes += memory.now[counters::kGarbage].bytes - swing;
  held.is_lazy = evidence.lazily_freed_bytes > held.bytes / 2;
  const int64_t cured_bytes =
      std::max<int64_t>(bounded(evidence.largest_give_back_bytes) - swing, 0) +
      bounded(evidence.shared_arena_bytes);
  const Finding cured{held.cause, held.verdict, State::kCured,
                      cured_bytes + std::max<int64_t>(held.bytes, 0), held.part};
  add(cured_bytes > held.bytes ? cured : held, kNotableBytes);
}

void Findings::add_heap(const Figures& figures, const Memory& memory) {
  const Standing& heap = memory.now[counters::kManagedHeap];
  const Standing& used = memory.now[kObjects];
  Finding objects = of_used_part(Cause::kHeapObjects, counters::kManagedHeap, used);
  Finding slack = of_part(Cause::kHeapSlack,
                          figures.evidence.moves_objects ? Verdict::kUnpaced : Verdict::kFragmented,
                          counters::kManagedHeap, heap);
  slack.bytes -= used.bytes;
  // A collector keeps room in proportion to the objects, so they are its cause.
  if (slack.bytes <= objects.bytes) objects.bytes += std::exchange(slack.bytes, 0);
  if (used.bytes >= least_bytes_of(used, kNotableBytes)) add(objects, 1);
  add(slack, kNotableOverheadBytes);
}

void Findings::add_unseen(const Figures& figures, const Memory& memory) {
  const Standing& other = memory.now[counters::kOther];
  if (is_counted(figures)) {
    // What was there at the start is the runtime's own tables and stacks, unless it is notable.
    add(of_part(Cause::kOtherAnonymous, other.is_kept ? Verdict::kRetained : Verdict::kUnpaced,
                counters::kOther, other),
        kNotableBytes + std::min(memory.start[counters::kOther], kNotableBytes) +
            memory.peak[counters::kManagedHeap] / kTablesShare);
  } else {
    add(of_part(Cause::kUncounted, Verdict::kUnpaced, counters::kOther, other),
        least_bytes_of(other, kNotableBytes));
  }
  add(of_part(Cause::kFiles, Verdict::kUnpaced, counters::kFiles, memory.now[counters::kFiles]),
      kNotableOverheadBytes);
}

// What was in use at the peak and is no more. If the allocator kept it, that is the finding.
void Findings::add_spike(const Figures& figures, const Memory& memory) {
  Finding spike{Cause::kSpike, Verdict::kRetained, State::kPast, 0, counters::kLive};
  for (const Part part :
       {counters::kLive, counters::kManagedHeap, counters::kOther, counters::kFiles}) {
    const int64_t fall_bytes = memory.peak[part] - memory.now[part].bytes;
    if (fall_bytes <= spike.bytes) continue;
    spike.bytes = fall_bytes;
    spike.part = part;
  }
  const auto explains = [&](const Finding& finding) {
    const bool is_of_it = finding.was_shrunk || (finding.cause == Cause::kAllocatorFree &&
                                                 spike.part != counters::kManagedHeap);
    return is_of_it && finding.bytes > spike.bytes / 2;
  };
  if (std::ranges::any_of(all(), explains)) return;
  if (spike.part == counters::kFiles || !is_counted(figures) ||
      obstacle_in(figures) != Obstacle::kNone) {
    spike.verdict = Verdict::kUnpaced;
  }
  add(spike, kNotableOverheadBytes);
}

// Growth comes first, unless it is small and may well be garbage, or is only room for other growth.
const Finding* Findings::foremost() const {
  const auto rank = [](const Finding& finding) {
    const bool is_doubtful = (finding.bytes < kNotableBytes && !finding.standing.is_growth_kept) ||
                             finding.cause == Cause::kHeapSlack;
    return finding.state == State::kCured || is_doubtful ? State::kHeld : finding.state;
  };
  return count_ == 0 ? nullptr : &*std::ranges::min_element(all(), {}, rank);
}

}  // namespace gcpace::report
