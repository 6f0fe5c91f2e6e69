// How a runtime reports the beginning and the end of a collection, and what the pacer does around
// one. Any thread, at a safe point, without the lock.
#pragma once

#include <cstdint>
#include <optional>

#include "pacer/base/runtime_interface.h"

namespace gcpace::pacer {

// Only the outermost of nested pairs counts. While a request is pending they may call glibc's
// malloc, past the hooks.
void begin_collection(Kind kind);

// The same for one that serves the request, where other threads report the runtime's own. If one of
// those is under way, it ends first: as its inner part, this one would go unnoticed.
void begin_own_collection(Kind kind);

struct CollectionEnd {
  // For a runtime that measures its own collections, in place of the time since the beginning.
  std::optional<int64_t> cpu_ns;
  bool frees_late = false;
  // The longest stretch for which the program was stopped, if that was not the whole collection.
  // 0 if it is not known.
  std::optional<int64_t> pause_ns{};
  bool brief = false;  // A major of the brief kind, which says nothing of a whole one's pause.
  // Work that the runtime did before this one and has not reported. It counts as GC CPU, and not
  // toward what this one cost.
  int64_t earlier_cpu_ns = 0;
};
// False if no collection had begun.
bool end_collection(const CollectionEnd& end = {});

// Between the two. The first adds what this one cost before its beginning could be reported.
void add_collection_cpu(int64_t cpu_ns);
void report_compaction(int64_t moved_objects);
// It covers the whole heap, whatever it began as. False if no collection had begun.
bool report_major();

// Before the end: waits while other threads are freeing what the collection found.
void await_late_frees();

// With the growth of other memory, as last read. Lock-free, and safe in a hook.
int64_t live_bytes();
// The same, read anew.
int64_t measure_live_bytes();
// 0 before the first.
int64_t last_major_cpu_ns();

}  // namespace gcpace::pacer
