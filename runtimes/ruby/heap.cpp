#include "runtimes/ruby/heap.h"

#include <algorithm>

#include "platform/units.h"
#include "runtimes/ruby/release.h"
#include "runtimes/ruby/statistics.h"

namespace gcpace::runtimes::cruby {
namespace {

// A slot of 40 bytes, and about as much again that it owns.
constexpr int64_t kBytesPerObject = 80;
// That is 50 ns an object.
constexpr double kSlotsNsPerByte = 0.625;
constexpr double kMmtkNsPerByte = 1;

// After the last collection.
constinit int64_t g_earlier_objects = 0;
constinit int64_t g_survived_bytes = 0;
// MMTk keeps the pages that it has used.
constinit int64_t g_most_used_bytes = 0;

double share(int64_t part, int64_t whole) {
  return policy::real(part) / policy::real(std::max<int64_t>(whole, 1));
}

}  // namespace

int64_t heap_bytes() {
  if (!is_like_mmtk()) return gc_stat(Stat::kLiveSlots) * kBytesPerObject;
  return gc_stat(Stat::kUsedBytes);
}

double major_ns_per_byte() { return is_like_mmtk() ? kMmtkNsPerByte : kSlotsNsPerByte; }

pacer::HeapSize measure_heap() {
  if (is_like_mmtk()) {
    note_full_heap();
    return {g_most_used_bytes, g_survived_bytes};
  }
  const int64_t bytes = gc_stat(Stat::kPages) * (is_at_least(3, 2) ? 64 : 16) * kKiB;
  const int64_t slots = std::max<int64_t>(gc_stat(Stat::kAvailableSlots), 1);
  return {bytes, bytes / slots * gc_stat(Stat::kLiveSlots)};
}

void note_full_heap() {
  g_most_used_bytes = std::max(g_most_used_bytes, gc_stat(Stat::kUsedBytes));
}

void note_collected_heap() {
  g_earlier_objects = gc_stat(Stat::kAllocatedObjects);
  g_survived_bytes = gc_stat(Stat::kUsedBytes);
}

pacer::OwnProgress own_progress() {
  if (is_like_mmtk()) {
    const double filled = share(gc_stat(Stat::kUsedBytes) - g_survived_bytes,
                                gc_stat(Stat::kTotalBytes) - g_survived_bytes);
    return {filled, filled};
  }
  const int64_t made = gc_stat(Stat::kAllocatedObjects) - g_earlier_objects;
  // Ruby takes the pages that it has planned before it collects.
  const int64_t pages = std::max<int64_t>(gc_stat(Stat::kPages), 1);
  const int64_t room = gc_stat(Stat::kFreeSlots) + gc_stat(Stat::kAllocatableSlots) +
                       gc_stat(Stat::kAllocatablePages) * gc_stat(Stat::kAvailableSlots) / pages;
  const int64_t seen_bytes = gc_stat(Stat::kMallocBytes);
  return {std::max(share(made, made + room), share(seen_bytes, gc_stat(Stat::kMallocLimitBytes))),
          share(seen_bytes, gc_stat(Stat::kOldMallocLimitBytes))};
}

}  // namespace gcpace::runtimes::cruby
