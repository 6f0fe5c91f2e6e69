#include "counters/sites/mappers.h"

#include <algorithm>
#include <atomic>

namespace gcpace::counters {
namespace {

struct Table {
  std::atomic<bool> is_busy{false};
  Mappers entries{};
};
constinit Table g_table;

template <typename Use>
void with_entries(Use use) {
  if (g_table.is_busy.exchange(true, std::memory_order_acquire)) return;
  use(g_table.entries);
  g_table.is_busy.store(false, std::memory_order_release);
}

uintptr_t size_of(const Mapped& mapped) { return mapped.end - mapped.start; }

// One with a hole in its middle stays whole.
void trim(Mappers& entries, uintptr_t start, uintptr_t end) {
  for (Mapped& entry : entries) {
    if (start <= entry.start) entry.start = std::clamp(end, entry.start, entry.end);
    if (end >= entry.end) entry.end = std::clamp(start, entry.start, entry.end);
  }
}

}  // namespace

void note_mapped(const Mapped& mapped) {
  with_entries([&](Mappers& entries) {
    trim(entries, mapped.start, mapped.end);
    for (Mapped& entry : entries) {
      if (entry.caller != mapped.caller || entry.start > mapped.end || entry.end < mapped.start) {
        continue;
      }
      entry = {std::min(entry.start, mapped.start), std::max(entry.end, mapped.end), entry.caller};
      return;
    }
    Mapped& smallest = *std::ranges::min_element(entries, {}, size_of);
    if (size_of(smallest) < size_of(mapped)) smallest = mapped;
  });
}

void note_unmapped(uintptr_t start, uintptr_t end) {
  with_entries([&](Mappers& entries) { trim(entries, start, end); });
}

void copy_mappers(Mappers& copy) {
  with_entries([&](const Mappers& entries) { copy = entries; });
}

}  // namespace gcpace::counters
