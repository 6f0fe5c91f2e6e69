// GC.stat and GC.latest_gc_info. Their keys differ between releases and collectors, and asking for
// one that is not there raises an error, so each is looked for once. All need the GVL. After
// learn_statistics() none makes an object, so they work inside a collection.
#pragma once

#include <cstdint>

namespace gcpace::runtimes::cruby {

enum class Stat : uint8_t {
  kTimeMs,
  kMajors,
  kAllocatedObjects,
  kMovedObjects,
  kPages,
  kAllocatablePages,  // Up to 3.3.
  kAllocatableSlots,
  kAvailableSlots,
  kLiveSlots,
  kFreeSlots,
  kFinalSlots,
  kMallocBytes,
  kMallocLimitBytes,
  kOldMallocLimitBytes,
  kUsedBytes,  // These two are MMTk's.
  kTotalBytes,
};

// `has_config` if this release has GC.config.
void learn_statistics(bool has_config);

bool has(Stat key);
// 0 if this Ruby does not have it.
int64_t gc_stat(Stat key);

// Whether the collector has minors, and starts one when malloc passes a limit.
bool has_generations();
// Whether it is MMTk, or like it. That counts bytes in place of slots, and collects on threads of
// its own while the program waits.
bool is_like_mmtk();

// Of the collection that is under way, or else the last. Without generations, each is a major.
// From 3.4 it is false for one that Ruby has planned, since GC.config may have made that a minor.
bool is_major();
// Whether there has been a major since the last call. Always false where is_major() tells of all.
bool take_planned_major();
bool is_marking();
bool was_caused_by_malloc();

}  // namespace gcpace::runtimes::cruby
