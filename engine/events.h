// Everything that the engine can learn. Each event is plain data, so that a journal can hold it.
// An event happens at the time of the last Counted, which the sender therefore sends first wherever
// time or bytes matter.
#pragma once

#include <optional>
#include <utility>
#include <variant>

#include "policy/ceiling.h"
#include "policy/resident/account.h"

namespace gcpace::engine {

using policy::Kind;

// The clocks, and what the hooks have counted.
struct Counted {
  int64_t now_ns = 0;
  // Of this process alone. Empty where reading it is a system call too many.
  std::optional<int64_t> cpu_ns{};
  int64_t allocated_bytes = 0;  // With those that were added under a tag.
  int64_t live_bytes = 0;
  int64_t increase_bytes = 0;
  int64_t old_increase_bytes = 0;
  // counters/totals.h describes these.
  int64_t mapped_bytes = 0;
  int64_t tagged_bytes = 0;
  int64_t huge_bytes = 0;
  int64_t swept_bytes = 0;
  int64_t allocated_blocks = 0;
  int64_t holes = 0;         // That a walk of the allocator's free lists would visit, at most.
  bool has_listener = true;  // A runtime is attached, or the program polls.
};

// The settings in force. The policy forgets what it has learned if `restarts`.
struct Configured {
  int64_t policy = 0;  // Its place in AnyPolicy.
  bool restarts = false;
  bool has_custom_policy = false;  // It answers through Advised.
  bool compacts = false;
  bool allows_helper = true;
  bool paces_children = true;
  bool has_own_memory_limit = false;
  int64_t page_fault_ns = 0;  // 0 unless it was given.
  policy::Knobs knobs{};
  bool has_own_max_pause = false;
};

// How the engine learns which part of the memory outside the allocator is the runtime's own heap.
// Growth of the rest may be garbage that no hook sees.
enum class OwnMemory : uint8_t {
  kUntold,        // None of it is followed.
  kReportedHeap,  // The heap that the runtime describes keeps up with it.
  kOnRequest,
};

// A runtime has come, and can do this.
struct Attached {
  bool has_generations = false;
  bool has_slices = false;
  policy::BriefMajor brief_major = policy::BriefMajor::kNone;
  // The CPU time that a major takes for each byte of the heap, as a rule of thumb, and how many
  // times as long a heap of tiny, scattered objects can take.
  double major_ns_per_heap_byte = 1;
  double worst_guess_factor = 1;
  bool frees_late = false;
  bool frees_on_own_threads = false;  // Its cleaners run on threads that allocate next to nothing.
  bool collects_parallel = false;
  // Though it does, the program stands still, so what is allocated meanwhile is the collector's.
  bool stops_the_world = false;
  // It ends every collection that it begins, however long that takes. For any other runtime,
  // requests resume after 30 s.
  bool never_loses_an_end = false;
  // Threads that allocate on while a requested collection is under way are held back, for a bounded
  // time, after a quarter of the limit.
  bool holds_threads = false;
  // Blocks count only as far as their pages are resident. The C API promises plain counters.
  bool discounts_untouched_bytes = true;
  OwnMemory own_memory = OwnMemory::kUntold;
  bool allows_helper = true;
  bool needs_helper = false;  // Otherwise it starts only once it is worth its cost.
  // It reaches a safe point only when it chooses to, so a helper that may be needed cannot wait.
  bool cannot_be_asked = false;
};
struct Detached {};

// The process is exiting, is silenced, or lacks the helper that it needs. From now on we only
// count.
struct Stopped {};
// The program's calls of gcpace_pause, less those of gcpace_resume.
struct Suspended {
  int64_t depth = 0;
};

// What the custom policy says is due now.
struct Advised {
  Kind kind = Kind::kNone;
};
// Growth has passed the mark, or something else calls for a decision.
struct Checked {};
// The program says that this is a good time.
struct OfferedQuietPoint {};

// The helper has woken, and has taken its readings.
struct Beat {
  int64_t helper_cpu_ns = 0;
  int64_t found_bytes = 0;   // Growth that those readings found, and no hook had seen.
  bool is_drifting = false;  // The unseen bytes are changing.
  // The process's page faults, in bytes. Given only where there is no account of resident memory.
  std::optional<int64_t> faulted_bytes{};
};
// The program is at a safe point, and no helper is running.
struct FoundNoHelper {
  int64_t threads = 1;
  bool is_drifting = false;
  bool was_running = false;  // It has just had to stop.
};
struct StartedHelper {};

// The memory limit, and what counted against it when `live_bytes` were live.
struct ReadLimit {
  policy::MemoryUse use{};
  int64_t live_bytes = 0;
};
struct ReadAccount {
  std::optional<int64_t> own_bytes{};  // The runtime's own memory, if it has just told.
  bool has_helper = false;
  policy::ResidentReading reading{};
};
// The runtime's own heap, as far as it does not come through the hooks.
struct ReadHeap {
  int64_t resident_bytes = 0;
  int64_t aged_bytes = 0;    // In objects, dead or alive, that have outlived a young collection.
  int64_t traced_bytes = 0;  // What a major costs by, if that may have outgrown the last Described.
  int64_t fixed_bytes = 0;   // No collection shrinks it below this.
};
// The allocators inside libraries have been asked for their free pages.
struct Purged {
  int64_t cpu_ns = 0;
  bool on_helper = false;  // The part of one of the program's threads is then still to come.
};
// All resident memory, as huge blocks come and go. 0 if it cannot be read.
struct ReadResident {
  int64_t bytes = 0;
};
// The written pages that the process shares with others. Empty if they cannot be read.
struct ReadSharing {
  std::optional<int64_t> bytes{};
  int64_t cpu_ns = 0;
};
struct TimedFaults {
  double ns_per_byte = 0;  // 0 if that failed.
};
// The allocator's free lists.
struct TimedWalk {
  int64_t holes = 0;
  int64_t cpu_ns = 0;
};

enum class Urgency : uint8_t { kNone, kInSteps, kAtAnyCost };

// A thread can give free pages back now. `free_bytes` is given where there is no account.
struct ReadyToRelease {
  Urgency urgency = Urgency::kInSteps;
  std::optional<int64_t> free_bytes{};
};
// One step of that is done.
struct Released {
  bool is_last = true;
  int64_t most_stuck_bytes = 0;  // The most free memory that the allocator can have kept.
  int64_t cpu_ns = 0;
  policy::ResidentReading reading{};
};

// How far a runtime has come, since its last collection, toward starting a minor and a major by
// itself. At 1 it would have.
struct OwnProgress {
  double minor = 0;
  double major = 0;
};

// What a runtime says of its heap, mostly as it is about to serve the request. Each part that is
// left out stays as it was.
struct Described {
  // In use. A major's cost and pause are predicted from it, so the request is judged again.
  std::optional<int64_t> heap_bytes{};
  std::optional<policy::BriefMajor> brief_major{};
  // What the runtime would soon have freed by itself is not claimed as a saving.
  std::optional<OwnProgress> progress{};
  // A major that only a limit has asked for becomes a minor, whose end asks again if need be.
  bool tries_minor_first = false;
  bool copies_nothing = false;  // In this forked child, its majors leave the shared pages alone.
};
// The runtime refuses the request, or, for now, only majors.
struct Declined {
  bool only_majors = false;
};

// Only the outermost of nested pairs of Began and Ended counts.
struct Began {
  Kind kind = Kind::kMajor;
};
// The collection under way covers the whole heap, whatever it began as.
struct BecameMajor {};
// It has freed what it can for now, and goes on beside the program.
struct BecameConcurrent {};
// The thread that began it has exited.
struct LostCollector {};
struct Ended {
  int64_t cpu_ns = 0;
  int64_t wall_ns = 0;
  bool frees_late = false;  // Until the next collection, a new low is credited to this one.
  std::optional<int64_t> pause_ns{};  // If not all of `wall_ns`.
  bool brief = false;
  int64_t earlier_cpu_ns = 0;  // Only for the total.
  // As in policy::Collection.
  int64_t weak_entries = 0;
  int64_t cache_entries = 0;
  bool left_garbage = false;  // Such as what waits for finalizers. Another would free it.
};
// The program has ended. The runtime has freed this much as it shut down, which is no collection's
// doing.
struct TornDown {
  int64_t bytes = 0;
};

// The runtime is at a safe point just before a fork. It sends this again after each wait or
// collection that it is answered with.
struct WillFork {
  bool is_server = false;  // The main thread of a process that was not forked, and that listens.
  // The child of the last fork, if that is still a copy of this process.
  std::optional<int64_t> child_age_ns{};
  int64_t child_written_bytes = 0;
  bool is_child_running = false;
};
// The process is about to fork. Both sides see this, and the child then sees Forked.
struct Forking {};
struct Forked {
  bool is_collecting = false;  // A finalizer forked, so its collection goes on in the child.
  int64_t suspensions = 0;     // Of the thread that forked.
};

// Stored journals name an event by its place here, so a new one goes last.
using Event =
    std::variant<Counted, Configured, Attached, Detached, Stopped, Suspended, Advised, Checked,
                 OfferedQuietPoint, Beat, FoundNoHelper, StartedHelper, ReadLimit, ReadAccount,
                 ReadResident, ReadSharing, TimedFaults, TimedWalk, ReadyToRelease, Released,
                 Described, Declined, Began, BecameMajor, BecameConcurrent, LostCollector, Ended,
                 TornDown, Forking, Forked, ReadHeap, Purged, WillFork>;

// std::visit can throw, which would need the C++ runtime.
template <typename Variant, typename Visitor>
void visit_event(Variant& event, Visitor visitor) {
  [&]<size_t... kIndex>(std::index_sequence<kIndex...>) {
    static_cast<void>(
        ((event.index() == kIndex && (visitor(*std::get_if<kIndex>(&event)), true)) || ...));
  }
  (std::make_index_sequence<std::variant_size_v<Event>>());
}

}  // namespace gcpace::engine
