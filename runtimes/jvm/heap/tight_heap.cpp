#include "runtimes/jvm/heap/tight_heap.h"

namespace gcpace::runtimes::jvm {
namespace {

// HotSpot's defaults. Parallel has 0 and 100 in their place.
constexpr uint64_t kLeastFreePercent = 40;
constexpr uint64_t kMostFreePercent = 70;

}  // namespace

Shrinking Shrinking::of(const Tables& tables, bool may_write) {
  Shrinking shrinking;
  const bool is_parallel = tables.is_set("UseParallelGC");
  const char* floor = nullptr;
  if (tables.is_set("UseG1GC") || tables.is_set("UseShenandoahGC")) {
    floor = "MinHeapSize";
  } else if (may_write && tables.is_set("UseSerialGC")) {
    // It would give back nothing after the first collection, and a tenth after the second.
    shrinking.at_once = {tables.flag<bool>("ShrinkHeapInSteps"), true, false};
    if (shrinking.at_once.flag != nullptr) floor = "InitialHeapSize";
  } else if (may_write && is_parallel && tables.is_set("UseAdaptiveSizePolicy") &&
             !tables.is_set("DisableExplicitGC")) {
    shrinking.at_once = {tables.flag<bool>("UseAdaptiveSizePolicyWithSystemGC"), false, true};
    if (shrinking.at_once.flag != nullptr) floor = "MinHeapSize";
  }
  const int64_t* floor_bytes = floor != nullptr ? tables.flag<int64_t>(floor) : nullptr;
  if (floor_bytes == nullptr) return {};
  shrinking.fixed_bytes = *floor_bytes;
  const uint64_t least = load(tables.flag<uint64_t>("MinHeapFreeRatio"));
  if (may_write) {
    shrinking.free_percent = {tables.flag<uint64_t>("MaxHeapFreeRatio"),
                              is_parallel ? 100 : kMostFreePercent,
                              least != 0 ? least : kLeastFreePercent};
  }
  return shrinking;
}

}  // namespace gcpace::runtimes::jvm
