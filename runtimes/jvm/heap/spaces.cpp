#include "runtimes/jvm/heap/spaces.h"

#include <algorithm>
#include <span>

#include "counters/totals.h"

namespace gcpace::runtimes::jvm {
namespace {

int64_t sum_of(std::span<const int64_t* const> counters) {
  int64_t sum = 0;
  for (const int64_t* counter : counters) sum += load(counter);
  return sum;
}

}  // namespace

void SpaceCounters::bind(const Tables& tables, int64_t fixed_bytes) {
  fixed_bytes_ = fixed_bytes;
  committed_ = {tables.counter("sun.gc.generation.0.capacity"),
                tables.counter("sun.gc.generation.1.capacity")};
  survived_ = {tables.counter("sun.gc.generation.0.space.1.used"),
               tables.counter("sun.gc.generation.0.space.2.used"),
               tables.counter("sun.gc.generation.1.space.0.used")};
  eden_used_ = tables.counter("sun.gc.generation.0.space.0.used");
  eden_capacity_ = tables.counter("sun.gc.generation.0.space.0.capacity");
  young_collections_ = tables.counter("sun.gc.collector.0.invocations");
}

pacer::HeapSize SpaceCounters::heap_size() const {
  const int64_t objects_bytes = sum_of(survived_);
  // Survivors are copied, and the young generation moves as it is resized, so it touches more than
  // its size.
  const int64_t young_bytes =
      load(young_collections_) > 0
          ? 2 * load(eden_capacity_) + objects_bytes - load(survived_.back())
          : load(eden_used_);
  touched_bytes_ =
      std::min(std::max(touched_bytes_.load(), young_bytes + objects_bytes), sum_of(committed_));
  return {.resident_bytes = touched_bytes_,
          .objects_bytes = objects_bytes,
          .fixed_bytes = fixed_bytes_};
}

double SpaceCounters::young_progress() const {
  counters::raise_to(largest_eden_bytes_, load(eden_capacity_));
  return policy::real(load(eden_used_)) / policy::real(std::max<int64_t>(largest_eden_bytes_, 1));
}

}  // namespace gcpace::runtimes::jvm
