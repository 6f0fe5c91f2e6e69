#include "report/findings.h"

#include <algorithm>
#include <utility>

#include "platform/text.h"
#include "platform/units.h"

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
Finding of_part(Cause cause, Verdict verdict, const Memory& memory, Part part, int64_t bytes) {
  const int64_t growth = memory.growth_per_s[part];
  return {cause, verdict, growth > 0 ? State::kGrowing : State::kHeld, bytes, growth, part};
}

Finding of_whole_part(Cause cause, Verdict verdict, const Memory& memory, Part part) {
  return of_part(cause, verdict, memory, part, memory.working[part]);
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
  if (stats.requested_collections > 0 && stats.requested_collections >= stats.declined_requests) {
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

// Only a major collection shows that blocks are really live, and only once its finalizers are done.
// They may be behind by the garbage of two collections.
void Findings::add_blocks(const Figures& figures, const Memory& memory) {
  const bool is_examined =
      obstacle_in(figures) == Obstacle::kNone ||
      (figures.stats.major_collections > 0 &&
       figures.evidence.unexamined_bytes < memory.working[counters::kLive] / 2);
  const int64_t doubtful_bytes = std::min(bounded(figures.evidence.unsettled_bytes),
                                          2 * bounded(figures.evidence.largest_reclaim_bytes));
  add(is_examined
          ? of_whole_part(Cause::kLiveBlocks, Verdict::kRetained, memory, counters::kLive)
          : of_whole_part(Cause::kUnexaminedBlocks, Verdict::kUnpaced, memory, counters::kLive),
      kNotableBytes + doubtful_bytes);
}

void Findings::add_garbage(const Figures& figures, const Memory& memory) {
  const int64_t saved_bytes = bounded(figures.evidence.saved_bytes);
  const int64_t swing = memory.swing_bytes;
  if (saved_bytes >= std::max(kNotableBytes, swing / 2)) {
    add({Cause::kGarbage, Verdict::kGarbage, State::kCured, saved_bytes + swing, 0,
         counters::kGarbage},
        0);
    return;
  }
  const Verdict verdict =
      obstacle_in(figures) == Obstacle::kNone ? Verdict::kGarbage : Verdict::kUnpaced;
  Finding waiting = of_part(Cause::kGarbage, verdict, memory, counters::kGarbage, swing);
  if (memory.working[counters::kGarbage] < swing) {
    waiting.state = State::kHeld;
    waiting.growth_bytes_per_s = 0;
  }
  add(waiting, kNotableOverheadBytes);
}

void Findings::add_free_memory(const Figures& figures, const Memory& memory) {
  const counters::Evidence& evidence = figures.evidence;
  const int64_t swing = memory.swing_bytes;
  const int64_t held_bytes =
      memory.working[counters::kAllocatorFree] + memory.working[counters::kGarbage] - swing;
  const int64_t cured_bytes =
      std::max<int64_t>(bounded(evidence.largest_give_back_bytes) - swing, 0) +
      bounded(evidence.shared_arena_bytes);
  Finding finding = of_part(Cause::kAllocatorFree, Verdict::kFragmented, memory,
                            counters::kAllocatorFree, held_bytes);
  if (cured_bytes > held_bytes) {
    finding.state = State::kCured;
    finding.bytes = cured_bytes + std::max<int64_t>(held_bytes, 0);
    finding.growth_bytes_per_s = 0;
  }
  add(finding, kNotableBytes);
}

void Findings::add_heap(const Figures& figures, const Memory& memory) {
  const int64_t heap_bytes = memory.working[counters::kManagedHeap];
  const int64_t told_bytes = bounded(figures.evidence.heap_objects_bytes);
  // What the runtime last told is of no use for a heap that has been freed since.
  const bool is_told = told_bytes > 0 && memory.end[counters::kManagedHeap] > heap_bytes / 2;
  const int64_t objects_bytes = is_told ? std::min(told_bytes, heap_bytes) : heap_bytes;
  Finding objects = of_part(Cause::kHeapObjects, Verdict::kRetained, memory, counters::kManagedHeap,
                            objects_bytes);
  Finding slack = of_part(Cause::kHeapSlack,
                          figures.evidence.moves_objects ? Verdict::kUnpaced : Verdict::kFragmented,
                          memory, counters::kManagedHeap, heap_bytes - objects_bytes);
  // A collector keeps room in proportion to the objects, so they are its cause.
  if (slack.bytes <= objects.bytes) objects.bytes += std::exchange(slack.bytes, 0);
  if (objects_bytes >= kNotableBytes) {
    slack.state = State::kHeld;
    slack.growth_bytes_per_s = 0;
    add(objects, 0);
  }
  add(slack, kNotableOverheadBytes);
}

void Findings::add_unseen(const Figures& figures, const Memory& memory) {
  const Verdict verdict =
      obstacle_in(figures) == Obstacle::kNone ? Verdict::kRetained : Verdict::kUnpaced;
  if (is_counted(figures)) {
    // What was there at the start is the runtime's own tables and stacks, unless it is notable.
    add(of_whole_part(Cause::kOtherAnonymous, verdict, memory, counters::kOther),
        kNotableBytes + std::min(memory.start[counters::kOther], kNotableBytes) +
            memory.peak[counters::kManagedHeap] / kTablesShare);
  } else {
    add(of_whole_part(Cause::kUncounted, Verdict::kUnpaced, memory, counters::kOther),
        kNotableBytes);
  }
  add(of_whole_part(Cause::kFiles, Verdict::kUnpaced, memory, counters::kFiles),
      kNotableOverheadBytes);
}

// What was in use at the peak and is no more. If the allocator kept it, that is the finding.
void Findings::add_spike(const Figures& figures, const Memory& memory) {
  Finding spike{Cause::kSpike, Verdict::kRetained, State::kPast, 0, 0, counters::kLive};
  for (const Part part :
       {counters::kLive, counters::kManagedHeap, counters::kOther, counters::kFiles}) {
    const int64_t fall_bytes = memory.peak[part] - memory.working[part];
    if (fall_bytes <= spike.bytes) continue;
    spike.bytes = fall_bytes;
    spike.part = part;
  }
  const auto explains = [&](const Finding& finding) {
    return finding.cause == Cause::kAllocatorFree && finding.bytes > spike.bytes / 2;
  };
  if (spike.part == counters::kLive && std::ranges::any_of(all(), explains)) return;
  if (spike.part == counters::kFiles || !is_counted(figures) ||
      obstacle_in(figures) != Obstacle::kNone) {
    spike.verdict = Verdict::kUnpaced;
  }
  add(spike, kNotableOverheadBytes);
}

const Finding* Findings::foremost() const {
  const auto rank = [](const Finding& finding) {
    return finding.state == State::kCured ? State::kHeld : finding.state;
  };
  return count_ == 0 ? nullptr : &*std::ranges::min_element(all(), {}, rank);
}

}  // namespace gcpace::report
