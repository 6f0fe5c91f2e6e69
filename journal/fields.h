// The fields of each record, in the order in which stored journals have them. A new field goes
// last, and must mean nothing at 0, which is what an older journal gives.
#pragma once

#include <type_traits>

#include "engine/actions.h"

namespace gcpace::journal {

// A journal begins with this. Until then, nothing is known.
struct Start {
  // For the child of a fork: the parent's number in the run, and how many events it had recorded.
  std::optional<int64_t> parent{};
  int64_t parent_events = 0;
};

// The structured binding fails to compile if the struct has a field that is not named here.
#define GCPACE_FIELDS(Type, ...)                \
  template <typename Visit>                     \
  void list_fields(Type& value, Visit& visit) { \
    auto& [__VA_ARGS__] = value;                \
    visit(__VA_ARGS__);                         \
  }

GCPACE_FIELDS(Start, parent, parent_events)

GCPACE_FIELDS(policy::Knobs, limit_bytes, limit_max_bytes, limit_growth, old_limit_bytes,
              old_limit_max_bytes, old_limit_growth, gc_cpu_target_fraction, max_pause_ns,
              idle_delay_ns, gc_cpu_window, heap_min_bytes, heap_max_bytes, heap_growth,
              heap_short_fraction, old_growth_factor, space_overhead_fraction, mark_sweep_ratio,
              slice_bytes, membalancer_c_per_byte)
GCPACE_FIELDS(policy::MemoryUse, limit_bytes, used_bytes)
GCPACE_FIELDS(policy::ResidentReading, anonymous_bytes, allocator_bytes, live_bytes,
              allocated_bytes, freed_bytes, dip_bytes, file_bytes, released_bytes)
GCPACE_FIELDS(engine::OwnProgress, minor, major)

GCPACE_FIELDS(engine::Counted, now_ns, cpu_ns, allocated_bytes, live_bytes, increase_bytes,
              old_increase_bytes, mapped_bytes, tagged_bytes, huge_bytes, swept_bytes,
              allocated_blocks, holes, has_listener)
GCPACE_FIELDS(engine::Configured, policy, restarts, has_custom_policy, compacts, allows_helper,
              paces_children, has_own_memory_limit, page_fault_ns, knobs, has_own_max_pause)
GCPACE_FIELDS(engine::Attached, has_generations, has_slices, brief_major, major_ns_per_heap_byte,
              worst_guess_factor, frees_late, frees_on_own_threads, collects_parallel,
              stops_the_world, never_loses_an_end, holds_threads, discounts_untouched_bytes,
              own_memory, allows_helper, needs_helper, cannot_be_asked)
GCPACE_FIELDS(engine::Suspended, depth)
GCPACE_FIELDS(engine::Advised, kind)
GCPACE_FIELDS(engine::Beat, helper_cpu_ns, found_bytes, is_drifting, faulted_bytes)
GCPACE_FIELDS(engine::FoundNoHelper, threads, is_drifting, was_running)
GCPACE_FIELDS(engine::ReadLimit, use, live_bytes)
GCPACE_FIELDS(engine::ReadAccount, own_bytes, has_helper, reading)
GCPACE_FIELDS(engine::ReadResident, bytes)
GCPACE_FIELDS(engine::ReadSharing, bytes, cpu_ns)
GCPACE_FIELDS(engine::TimedFaults, ns_per_byte)
GCPACE_FIELDS(engine::TimedWalk, holes, cpu_ns)
GCPACE_FIELDS(engine::ReadyToRelease, urgency, free_bytes)
GCPACE_FIELDS(engine::Released, is_last, most_stuck_bytes, cpu_ns, reading)
GCPACE_FIELDS(engine::Described, heap_bytes, brief_major, progress, tries_minor_first,
              copies_nothing)
GCPACE_FIELDS(engine::Declined, only_majors)
GCPACE_FIELDS(engine::Began, kind)
GCPACE_FIELDS(engine::Ended, cpu_ns, wall_ns, frees_late, pause_ns, brief, earlier_cpu_ns,
              weak_entries, cache_entries, left_garbage)
GCPACE_FIELDS(engine::TornDown, bytes)
GCPACE_FIELDS(engine::Forked, is_collecting, suspensions)
GCPACE_FIELDS(engine::ReadHeap, resident_bytes, aged_bytes, traced_bytes, fixed_bytes)
GCPACE_FIELDS(engine::Purged, cpu_ns, on_helper)
GCPACE_FIELDS(engine::WillFork, is_server, child_age_ns, child_written_bytes, is_child_running)

GCPACE_FIELDS(engine::Request, kind, reason, increase_bytes, limit_bytes, brief, was_major)
GCPACE_FIELDS(engine::Hold, until_ns, after_bytes)
GCPACE_FIELDS(engine::Release, step_bytes, pause_bytes, free_bytes, is_first)
GCPACE_FIELDS(engine::Actions, request, hold, has_spare_memory, is_releasing, release_at_end,
              reads_sharing, wakes, nudges, asks_own_memory, offers_release, drops_kept_pages,
              resets_growth, next_check_bytes, release, helper, sleep_ns, purges_libraries,
              owes_purge, awaits_quiet)

#undef GCPACE_FIELDS

template <typename Empty, typename Visit>
requires std::is_empty_v<Empty>
void list_fields(Empty& /*value*/, Visit& /*visit*/) {}

// The last value of each type that is not a number.
constexpr bool highest(bool /*type*/) { return true; }
constexpr auto highest(policy::Kind /*type*/) { return policy::Kind::kSlice; }
constexpr auto highest(policy::BriefMajor /*type*/) { return policy::BriefMajor::kDelayed; }
constexpr auto highest(engine::OwnMemory /*type*/) { return engine::OwnMemory::kOnRequest; }
constexpr auto highest(engine::Urgency /*type*/) { return engine::Urgency::kAtAnyCost; }
constexpr auto highest(engine::Reason /*type*/) { return engine::Reason::kFork; }
constexpr auto highest(engine::HelperNeed /*type*/) { return engine::HelperNeed::kCertain; }
constexpr auto highest(engine::Place /*type*/) { return engine::Place::kAnywhere; }

}  // namespace gcpace::journal
