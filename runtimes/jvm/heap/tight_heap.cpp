#include "runtimes/jvm/heap/tight_heap.h"

namespace gcpace::runtimes::jvm {
namespace {

constexpr uint64_t kDefaultFreePercent = 70;

}  // namespace

Shrinking Shrinking::of(const Tables& tables, bool may_write) {
  Shrinking shrinking;
  const char* floor = nullptr;
  if (tables.is_set("UseG1GC") || tables.is_set("UseShenandoahGC")) {
    floor = "MinHeapSize";
  } else if (may_write && tables.is_set("UseSerialGC")) {
    // It would give back nothing after the first collection, and a tenth after the second.
    shrinking.at_once = {tables.flag<bool>("ShrinkHeapInSteps"), true, false};
    if (shrinking.at_once.flag != nullptr) floor = "InitialHeapSize";
  }
  const int64_t* floor_bytes = floor != nullptr ? tables.flag<int64_t>(floor) : nullptr;
  if (floor_bytes == nullptr) return {};
  shrinking.fixed_bytes = *floor_bytes;
  const uint64_t least = load(tables.flag<uint64_t>("MinHeapFreeRatio"));
  if (may_write && least != 0) {
    shrinking.free_percent = {tables.flag<uint64_t>("MaxHeapFreeRatio"), kDefaultFreePercent,
                              least};
  }
  return shrinking;
}

}  // namespace gcpace::runtimes::jvm
