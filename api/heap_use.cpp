#include "api/heap_use.h"

#include <algorithm>
#include <optional>

#include "pacer/runtime.h"
#include "pacer/state/open_collection.h"

namespace gcpace::api {
namespace {

// The use at the end of the last collection that told of it.
constinit pacer::Guarded<std::optional<size_t>> g_survived_bytes;

// Tracing costs what is alive. Until a collection has shown how much that is, it may be everything.
size_t follow(size_t used_bytes, size_t capacity_bytes) {
  const pacer::Locked held;
  std::optional<size_t>& survived = g_survived_bytes.with(held);
  if (open_collection(held).depth > 0 || used_bytes < survived.value_or(0)) survived = used_bytes;
  const size_t from_bytes = survived.value_or(0);
  if (capacity_bytes > from_bytes) {
    // A runtime with generations answers a full heap with a minor first.
    pacer::report_own_progress(static_cast<double>(used_bytes - from_bytes) /
                                   static_cast<double>(capacity_bytes - from_bytes),
                               0);
  }
  return survived.value_or(used_bytes);
}

}  // namespace

bool report_heap_use(size_t used_bytes, size_t capacity_bytes) {
  if (used_bytes > INT64_MAX) return false;
  pacer::report_heap(static_cast<int64_t>(follow(used_bytes, capacity_bytes)));
  return true;
}

void forget_heap_use(const pacer::Held& held) { g_survived_bytes.with(held).reset(); }

}  // namespace gcpace::api
