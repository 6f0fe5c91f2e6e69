// How a runtime reports a collection, and what the pacer does around one. Any thread, at a safe
// point, without the lock.
#pragma once

#include <optional>

#include "pacer/base/runtime_interface.h"

namespace gcpace::pacer {

// Where other threads report the runtime's own collections, one that serves the request lets those
// end first: as their inner part, it would go unnoticed.
enum class Nesting : uint8_t { kAtOnce, kAfterOthers };

// Only the outermost of nested pairs counts. While a request is pending they may call glibc's
// malloc, past the hooks.
void begin_collection(Kind kind, Nesting nesting = Nesting::kAtOnce);

// All that a runtime says of one collection. What it leaves out, the pacer measures or does
// without.
struct Report {
  // For a runtime that times its collections, in place of the time since the beginning.
  std::optional<int64_t> cpu_ns{};
  int64_t unmeasured_cpu_ns = 0;  // Otherwise, what it took before that or on other threads.
  // Work that the runtime did before this one and has not reported. It counts as GC CPU, and not
  // toward what this one cost.
  int64_t earlier_cpu_ns = 0;
  // The longest stretch for which the program was stopped, if that was not the whole collection.
  // 0 if it is not known.
  std::optional<int64_t> pause_ns{};

  // For one that is reported afterwards: when the runtime was last seen not to have begun it.
  std::optional<int64_t> began_after_ns{};

  bool became_major = false;         // It covered the whole heap, whatever it began as.
  bool brief = false;                // It says nothing of a whole major's pause.
  bool leaves_dead_objects = false;  // Among the live ones, so it shows nothing to be alive.
  bool frees_late = false;
  bool left_garbage = false;  // As in engine::Ended.

  std::optional<int64_t> heap_bytes{};       // In use now. Give it after each major.
  std::optional<int64_t> own_limit_bytes{};  // If RuntimeTraits::own_limit_bytes has changed.
  std::optional<int64_t> moved_objects{};    // If it has compacted.
  // As in policy::Collection.
  int64_t weak_entries = 0;
  int64_t cache_entries = 0;
};
// False if no collection had begun.
bool end_collection(const Report& report = {});

// Between the two. These are for the C API, which has a call for each. False if none had begun.
bool report_major();
void report_compaction(int64_t moved_objects);

// It has freed what it can for now, and goes on beside the program. Threads no longer wait for it.
void release_held_threads();
// Before the end: waits while other threads are freeing what the collection found.
void await_late_frees();

// With the growth of other memory, as last read. Lock-free, and safe in a hook.
int64_t live_bytes();
// The same, read anew.
int64_t measure_live_bytes();

}  // namespace gcpace::pacer
