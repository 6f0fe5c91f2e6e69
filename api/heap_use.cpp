#include "api/heap_use.h"

#include "pacer/state/engine.h"

namespace gcpace::api {
namespace {

// At the end of the last collection that told of it.
constinit pacer::Guarded<std::optional<gcpace_heap>> g_collected;

}  // namespace

std::optional<pacer::HeapState> state_of(const gcpace_heap& heap) {
  if (std::min({heap.used_bytes, heap.capacity_bytes, heap.allocated_bytes}) < 0) return {};
  const pacer::Locked held;
  std::optional<gcpace_heap>& collected = g_collected.with(held);
  if (known(held).open.depth > 0) collected = heap;
  const gcpace_heap then = collected.value_or(gcpace_heap{});
  const int64_t survived_bytes = std::min(then.used_bytes, heap.used_bytes);
  // Tracing costs by what is alive. Until a collection has shown that, it may be everything.
  pacer::HeapState state{
      std::min(collected ? survived_bytes : heap.used_bytes, policy::kNeverBytes)};

  // MMTk counts whole blocks as used, so objects that fill their holes add nothing.
  const int64_t new_bytes =
      std::max(heap.used_bytes - survived_bytes, heap.allocated_bytes - then.allocated_bytes);
  if (const int64_t room_bytes = heap.capacity_bytes - survived_bytes; room_bytes > 0) {
    // A runtime with generations answers a full heap with a minor first.
    state.progress = {.minor = policy::real(new_bytes) / policy::real(room_bytes)};
  }
  return state;
}

void forget_heap_use(const pacer::Held& held) { g_collected.with(held).reset(); }

}  // namespace gcpace::api
