#include "api/heap_use.h"

#include "pacer/sensors/heap.h"
#include "pacer/state/engine.h"

namespace gcpace::api {
namespace {

struct Told {
  gcpace_heap last{};
  std::optional<gcpace_heap> collected;  // At the end of the last collection that told of it.
};
constinit pacer::Guarded<Told> g_told;

}  // namespace

std::optional<pacer::HeapState> state_of(const gcpace_heap& heap) {
  if (std::min({heap.used_bytes, heap.capacity_bytes, heap.allocated_bytes, heap.resident_bytes}) <
      0)
    return {};
  const pacer::Locked held;
  auto& [last, collected] = g_told.with(held);
  last = heap;
  if (heap.resident_bytes > 0) pacer::count(held);
  pacer::read_heap(held);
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

pacer::HeapSize told_heap_size(const pacer::Held& held) {
  const auto& [last, collected] = g_told.with(held);
  const int64_t resident_bytes = std::min(last.resident_bytes, policy::kNeverBytes);
  return {resident_bytes,
          std::min({collected.value_or(last).used_bytes, last.used_bytes, resident_bytes})};
}

void forget_heap_use(const pacer::Held& held) { g_told.with(held) = {}; }

}  // namespace gcpace::api
