#include "preload/other_allocators.h"

#include <algorithm>
#include <array>

#include "counters/site_sampler.h"
#include "platform/process.h"
#include "preload/counting.h"

namespace gcpace::preload {
namespace {

using counters::Charge;
using counters::t_counter;
using platform::g_next_allocator;
using platform::LoadedObject;

// mimalloc's entry point for small blocks takes no more than this.
constexpr size_t kSmallBytes = 1024;

struct SizeClasses {
  void* (*allocate)(size_t);
  void* (*allocate_small)(size_t);
  // tcmalloc's malloc_usable_size only finds this method and its object.
  size_t (*tcmalloc_size)(void* self, const void* block);
  void* tcmalloc;
  std::array<Charge, kSmallBytes + 1> charges;
};
constinit SizeClasses g_classes{};

[[gnu::noinline]] void* charge_after_allocating(size_t size) {
  void* block = g_classes.allocate(size);
  if (block != nullptr) {
    t_counter.allocated.spend(
        counters::charge_for_usable_size(g_next_allocator.usable_size(block)));
  }
  return block;
}

// It stands in for the next malloc. A small request that fails is counted all the same.
void* charge_and_allocate(size_t size) {
  if (size > kSmallBytes) [[unlikely]] {
    return charge_after_allocating(size);
  }
  t_counter.allocated.spend(g_classes.charges[size]);
  return g_classes.allocate_small(size);
}

// A null block has size 0, and so counts as a block of no bytes.
void size_and_free(void* block) {
  spend_and_free(block, counters::charge_for_usable_size(g_next_allocator.usable_size(block)));
}

void size_and_free_for_tcmalloc(void* block) {
  const size_t bytes = g_classes.tcmalloc_size(g_classes.tcmalloc, block);
  spend_and_free(block, counters::charge_for_usable_size(bytes));
}

void free_and_read_meter(void* block) {
  g_next_allocator.free(block);
  if (counters::is_freed_meter_due()) [[unlikely]] {
    flush_after_freeing(__builtin_return_address(0));
  }
}

// jemalloc came with the program, so its counts lie at the same place in every thread's storage.
bool use_jemallocs_counts(const LoadedObject& allocator) {
  int (*control)(const char*, void*, size_t*, void*, size_t) = nullptr;
  if (!allocator.bind(control, "mallctl")) return false;
  const auto find = [&](const char* name) {
    const uint64_t* count = nullptr;
    size_t size = sizeof count;
    const bool found = control(name, static_cast<void*>(&count), &size, nullptr, 0) == 0;
    return found && allocator.has_in_thread_storage(count) ? count : nullptr;
  };
  const volatile uint64_t* allocated = find("thread.allocatedp");
  const volatile uint64_t* freed = find("thread.deallocatedp");
  if (allocated == nullptr || freed == nullptr) return false;
  const uint64_t allocated_before = *allocated;
  const uint64_t freed_before = *freed;
  void* block = g_next_allocator.malloc(100);
  const size_t bytes = g_next_allocator.usable_size(block);
  g_next_allocator.free(block);
  if (*allocated - allocated_before != bytes || *freed - freed_before != bytes) return false;
  counters::read_meters_at(allocated, freed);
  g_free_other = free_and_read_meter;
  return true;
}

using SizeFor = size_t (*)(size_t request, int flags);  // mimalloc's takes no flags.

// Null unless the allocator says what size a request gets, and keeps to it.
SizeFor find_size_classes(const LoadedObject& allocator) {
  SizeFor size_for = nullptr;
  // tcmalloc gives a block that it samples a whole page.
  if (!platform::get_variable("TCMALLOC_SAMPLE_PARAMETER").empty() ||
      !(allocator.bind(size_for, "tc_nallocx") || allocator.bind(size_for, "mi_good_size"))) {
    return nullptr;
  }
  const bool keeps_to_it =
      std::ranges::all_of(std::array<size_t, 4>{0, 20, 100, 1000}, [&](size_t size) {
        void* block = g_next_allocator.malloc(size);
        const size_t bytes = g_next_allocator.usable_size(block);
        g_next_allocator.free(block);
        return bytes == size_for(size, 0);
      });
  return keeps_to_it ? size_for : nullptr;
}

void use_size_classes(const LoadedObject& allocator) {
  const auto size_for = find_size_classes(allocator);
  // A call that is under way on another thread would be counted twice, or not at all.
  if (size_for == nullptr || platform::has_had_threads()) return;
  for (size_t size = 0; size <= kSmallBytes; ++size) {
    g_classes.charges[size] = counters::charge_for_usable_size(size_for(size, 0));
  }
  g_classes.allocate = g_next_allocator.malloc;
  if (!allocator.bind(g_classes.allocate_small, "mi_malloc_small")) {
    g_classes.allocate_small = g_classes.allocate;
  }
  void* (*find_tcmalloc)() = nullptr;
  if (allocator.bind(g_classes.tcmalloc_size,
                     "_ZN22TCMallocImplementation16GetAllocatedSizeEPKv") &&
      allocator.bind(find_tcmalloc, "_ZN15MallocExtension8instanceEv")) {
    // Its debugging build overrides the method.
    void* block = g_next_allocator.malloc(20);
    const bool agrees =
        g_classes.tcmalloc_size(find_tcmalloc(), block) == g_next_allocator.usable_size(block);
    g_next_allocator.free(block);
    if (agrees) g_classes.tcmalloc = find_tcmalloc();
  }
  counters::meter_the_countdown();
  g_next_allocator.malloc = charge_and_allocate;
  g_free_other = g_classes.tcmalloc != nullptr ? size_and_free_for_tcmalloc : size_and_free;
}

}  // namespace

void choose_way_to_count() {
  const platform::NextAllocator& next = platform::next_allocator();
  if (next.sizes != platform::BlockSizes::kUsableSize || counters::g_sampling) return;
  if (!use_jemallocs_counts(next.object)) use_size_classes(next.object);
}

}  // namespace gcpace::preload
