#include "pacer/sensors/heap.h"

#include <cstdlib>

#include "pacer/state/engine.h"
#include "pacer/state/paced_runtime.h"

namespace gcpace::pacer {

void read_heap(const Held& held) {
  if (paced_runtime() == nullptr || !traits(held).paces_heap) return;
  const HeapSize heap = paced_runtime()->heap_size();
  const int64_t aged_bytes =
      heap.aged_bytes.value_or(heap.objects_bytes.value_or(heap.resident_bytes));
  const engine::ReadHeap& last = known(held).heap.last;
  if (std::max(std::abs(heap.resident_bytes - last.resident_bytes),
               std::abs(aged_bytes - last.aged_bytes)) < policy::kGrainBytes) {
    return;
  }
  // A runtime that moves its objects describes its heap only around a major.
  record(held, engine::ReadHeap{heap.resident_bytes, aged_bytes,
                                traits(held).moves_objects ? aged_bytes : 0, heap.fixed_bytes});
}

}  // namespace gcpace::pacer
