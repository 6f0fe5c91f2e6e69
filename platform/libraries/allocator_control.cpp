#include "platform/libraries/allocator_control.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <functional>

#include "platform/glibc/free_pages.h"
#include "platform/libraries/libc.h"
#include "platform/libraries/loaded_object.h"
#include "platform/sandbox/silence.h"
#include "platform/units.h"

namespace gcpace::platform {
namespace {

// Below the 128 KiB from which glibc may map a block, and above the 64 KiB from which freeing one
// makes it trim. It is never written to.
constexpr size_t kPinBytes = 120 * kKiB;

// mimalloc gives a block of this size a page of its own, and touches only its first word.
constexpr size_t kSpongeBlockBytes = 192 * kKiB;

// glibc's struct mallinfo2, and with 32-bit numbers its struct mallinfo.
template <typename Number>
struct Usage {
  std::array<Number, 4> heaps_and_counts;
  Number mapped_bytes;
  std::array<Number, 2> unused;
  Number heap_bytes_in_use;
  std::array<Number, 2> free_bytes;
};

// glibc's functions come from its own table, because other allocators define the same names.
struct Controls {
  void* (*glibc_malloc)(size_t);
  void (*glibc_free)(void*);
  Usage<size_t> (*glibc_mallinfo2)();  // From 2.33.
  Usage<uint32_t> (*glibc_mallinfo)();
  int (*glibc_trim)(size_t);
  int (*jemalloc_control)(const char*, void*, size_t*, void*, size_t);
  void (*tcmalloc_release)();
  void (*tcmalloc_release_some)(size_t);
  int (*tcmalloc_read)(const char*, size_t*);
  void (*mimalloc_collect)(bool);
  void* (*mimalloc_new_heap)();
  void* (*mimalloc_allocate)(void* heap, size_t);
  void (*mimalloc_destroy_heap)(void*);
  // Of the next allocator.
  bool is_jemalloc;
  bool is_mimalloc;
};

constinit Controls g_controls{};

template <typename Pointer>
void bind_anywhere(Pointer& pointer, const char* name) {
  first_defining(name).bind(pointer, name);
}

template <typename Number>
std::optional<int64_t> ask_jemalloc(const char* name) {
  uint64_t epoch = 1;  // Writing it brings the statistics up to date.
  Number number = 0;
  size_t size = sizeof number;
  if (g_controls.jemalloc_control("epoch", nullptr, nullptr, &epoch, sizeof epoch) != 0 ||
      g_controls.jemalloc_control(name, &number, &size, nullptr, 0) != 0) {
    return {};
  }
  return static_cast<int64_t>(number);
}

// Each of these three returns true once it has released all.

bool release_glibcs_pages(uintptr_t& place, int64_t most_bytes) {
  glibc::Arena* const first = glibc::first_arena();
  if (first == nullptr) {
    if (place == 0 && g_controls.glibc_trim != nullptr) g_controls.glibc_trim(0);
    place = glibc::kEndOfMemory;
  }
  // The stretch from 0 only finds the first free page.
  for (bool goes_on = true; goes_on && place != glibc::kEndOfMemory;) {
    goes_on = place == 0;
    glibc::Sweep sweep{place};
    if (most_bytes != kAllBytes) sweep.until = place + (goes_on ? 1 : most_bytes);
    glibc::Arena* arena = first;
    do {
      if (place == 0) glibc::merge_small_chunks(*arena);
      glibc::release_free_pages(*arena, sweep);
      arena = glibc::arena_after(*arena);
    } while (arena != first);
    place = sweep.next;
  }
  return place == glibc::kEndOfMemory;
}

// It has no call for a part. But it lets free pages decay, over ten seconds unless that was
// changed, and can be made to do what is due. 4096 is MALLCTL_ARENAS_ALL.
bool release_jemallocs_pages(int64_t most_bytes) {
  if (g_controls.jemalloc_control == nullptr) return true;
  const bool is_last =
      most_bytes == kAllBytes || ask_jemalloc<ssize_t>("opt.dirty_decay_ms").value_or(-1) < 0 ||
      ask_jemalloc<size_t>("stats.arenas.4096.pdirty").value_or(0) <= most_bytes / getpagesize();
  g_controls.jemalloc_control(is_last ? "arena.4096.purge" : "arena.4096.decay", nullptr, nullptr,
                              nullptr, 0);
  return is_last;
}

bool release_tcmallocs_pages(int64_t most_bytes) {
  if (g_controls.tcmalloc_release == nullptr) return true;
  size_t free_bytes = 0;
  if (g_controls.tcmalloc_read != nullptr && g_controls.tcmalloc_release_some != nullptr) {
    g_controls.tcmalloc_read("tcmalloc.pageheap_free_bytes", &free_bytes);
  }
  const bool is_last = free_bytes <= static_cast<size_t>(most_bytes);
  is_last ? g_controls.tcmalloc_release() : g_controls.tcmalloc_release_some(most_bytes);
  return is_last;
}

}  // namespace

void find_allocator_controls() {
  LoadedObject libc = find_libc();
  if (is_musl(libc)) libc = {};
  libc.bind(g_controls.glibc_malloc, "malloc");
  libc.bind(g_controls.glibc_free, "free");
  libc.bind(g_controls.glibc_mallinfo2, "mallinfo2");
  libc.bind(g_controls.glibc_mallinfo, "mallinfo");
  libc.bind(g_controls.glibc_trim, "malloc_trim");
  bind_anywhere(g_controls.jemalloc_control, "mallctl");
  bind_anywhere(g_controls.tcmalloc_release, "MallocExtension_ReleaseFreeMemory");
  bind_anywhere(g_controls.tcmalloc_release_some, "MallocExtension_ReleaseToSystem");
  bind_anywhere(g_controls.mimalloc_collect, "mi_collect");
  const LoadedObject next = next_defining("malloc");
  g_controls.is_jemalloc = next.find("mallctl") != nullptr;
  next.bind(g_controls.tcmalloc_read, "MallocExtension_GetNumericProperty");
  g_controls.is_mimalloc = next.bind(g_controls.mimalloc_new_heap, "mi_heap_new") &&
                           next.bind(g_controls.mimalloc_allocate, "mi_heap_malloc") &&
                           next.bind(g_controls.mimalloc_destroy_heap, "mi_heap_destroy");
}

std::optional<int64_t> glibc_bytes_in_use(int64_t expected_bytes) {
  if (g_controls.glibc_mallinfo2 != nullptr) {
    const Usage<size_t> usage = g_controls.glibc_mallinfo2();
    return static_cast<int64_t>(usage.heap_bytes_in_use + usage.mapped_bytes);
  }
  if (g_controls.glibc_mallinfo == nullptr) return {};
  const Usage<uint32_t> usage = g_controls.glibc_mallinfo();
  const uint32_t low_bits = usage.heap_bytes_in_use + usage.mapped_bytes;
  const int64_t nearest =
      expected_bytes + static_cast<int32_t>(low_bits - static_cast<uint32_t>(expected_bytes));
  return nearest >= 0 ? nearest : low_bits;
}

std::optional<int64_t> other_allocators_resident_bytes() {
  if (g_controls.is_jemalloc) return ask_jemalloc<size_t>("stats.resident");
  size_t bytes = 0;
  if (g_controls.tcmalloc_read == nullptr ||
      g_controls.tcmalloc_read("generic.total_physical_bytes", &bytes) == 0) {
    return {};
  }
  return static_cast<int64_t>(bytes);
}

bool release_free_pages(uintptr_t& place, const ReleaseStep& step) {
  const CallPermit permit;
  if (!permit) return true;
  const std::array are_done{release_glibcs_pages(place, step.bytes),
                            release_jemallocs_pages(step.most_at_once_bytes),
                            release_tcmallocs_pages(step.bytes)};
  if (std::ranges::count(are_done, false) > 0) return false;
  // Otherwise the last step for the thread's own heap does so.
  const bool collects = !g_controls.is_mimalloc || step.most_at_once_bytes == kAllBytes;
  if (collects && g_controls.mimalloc_collect != nullptr) g_controls.mimalloc_collect(true);
  return true;
}

bool has_heaps_per_thread() { return g_controls.is_mimalloc; }

// mi_collect leaves the free parts of a segment that is still in use. A heap of ours soaks those
// up, and its blocks are then ours to release.
void release_this_threads_pages(int64_t free_bytes, bool is_last) {
  const CallPermit permit;
  if (!g_controls.is_mimalloc || !permit) return;
  g_controls.mimalloc_collect(is_last);
  void* sponge = g_controls.mimalloc_new_heap();
  if (sponge == nullptr) return;
  const auto page_bytes = static_cast<uintptr_t>(getpagesize());
  for (; free_bytes > 0; free_bytes -= kSpongeBlockBytes) {
    const auto block =
        reinterpret_cast<uintptr_t>(g_controls.mimalloc_allocate(sponge, kSpongeBlockBytes));
    if (block == 0) break;
    const uintptr_t start = (block + page_bytes - 1) & -page_bytes;
    madvise(reinterpret_cast<void*>(start), (block + kSpongeBlockBytes - start) & -page_bytes,
            MADV_DONTNEED);
  }
  g_controls.mimalloc_destroy_heap(sponge);
  if (is_last) g_controls.mimalloc_collect(true);
}

void raise_glibc_thresholds(size_t bytes) {
  if (g_controls.glibc_malloc == nullptr || g_controls.glibc_free == nullptr) return;
  g_controls.glibc_free(g_controls.glibc_malloc(bytes));
}

// At a collection the free chunks have mostly been used up, so a few tries reach the top.
void* pin_top_of_heap() {
  if (g_controls.glibc_malloc == nullptr || g_controls.glibc_free == nullptr) return nullptr;
  std::array<void*, 8> tries{};
  for (void*& block : tries) block = g_controls.glibc_malloc(kPinBytes);
  void* highest = *std::ranges::max_element(tries, std::less{});
  for (void* block : tries) {
    if (block != highest) g_controls.glibc_free(block);
  }
  return highest;
}

void unpin(void* pin) {
  const CallPermit may_trim;
  if (pin != nullptr && may_trim) g_controls.glibc_free(pin);
}

}  // namespace gcpace::platform
