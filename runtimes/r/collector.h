// Runs R's collections for the pacer, and reports those that R has run by itself. On R's thread,
// where it could run finalizers, inside a top-level context.
#pragma once

#include <cstdint>

#include "platform/libraries/loaded_object.h"
#include "platform/units.h"

namespace gcpace::runtimes::r {

// Marking takes this long for each byte of R's nodes, most of which are 56 bytes.
constexpr double kMajorNsPerHeapByte = 1.5;

// As it starts, R collects once it has about this much in vectors, or in nodes.
constexpr int64_t kFirstVectorRoomBytes = 64 * kMiB;
constexpr int64_t kFirstNodeRoomBytes = 32 * kMiB;

// Without `has_minors`, it calls only R_gc(), which is documented and says nothing of the heap.
void start_collecting(const platform::LoadedObject& library, bool has_minors);
void stop_collecting();

// Reports what R has done since the last call, and serves the request if there is one.
void serve();

// Whether serve() has put the request off, and is not to be called at this evaluation yet.
bool is_waiting();

// Runs and reports a full collection that was not our idea.
void collect_for_program();

}  // namespace gcpace::runtimes::r
