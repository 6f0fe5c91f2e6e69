#include "api/heap_use.h"

#include <algorithm>
#include <optional>

#include "pacer/runtime.h"
#include "pacer/state/open_collection.h"

namespace gcpace::api {
namespace {

// At the end of the last collection that told of it.
constinit pacer::Guarded<std::optional<gcpace_heap>> g_collected;

// Returns what is alive, which is what tracing costs. Until a collection has shown how much that
// is, it may be everything.
int64_t follow(const gcpace_heap& heap) {
  const pacer::Locked held;
  std::optional<gcpace_heap>& collected = g_collected.with(held);
  if (open_collection(held).depth > 0) collected = heap;
  const gcpace_heap then = collected.value_or(gcpace_heap{});
  const int64_t survived_bytes = std::min(then.used_bytes, heap.used_bytes);
  // MMTk counts whole blocks as used, so objects that fill their holes add nothing.
  const int64_t new_bytes =
      std::max(heap.used_bytes - survived_bytes, heap.allocated_bytes - then.allocated_bytes);
  if (const int64_t room_bytes = heap.capacity_bytes - survived_bytes; room_bytes > 0) {
    // A runtime with generations answers a full heap with a minor first.
    pacer::report_own_progress(policy::real(new_bytes) / policy::real(room_bytes), 0);
  }
  return collected ? survived_bytes : heap.used_bytes;
}

}  // namespace

bool report_heap_use(const gcpace_heap& heap) {
  if (std::min({heap.used_bytes, heap.capacity_bytes, heap.allocated_bytes}) < 0) return false;
  pacer::report_heap(follow(heap));
  return true;
}

void forget_heap_use(const pacer::Held& held) { g_collected.with(held).reset(); }

}  // namespace gcpace::api
