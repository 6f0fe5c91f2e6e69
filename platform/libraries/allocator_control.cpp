#include "platform/libraries/allocator_control.h"

#include <malloc.h>

#include <algorithm>
#include <array>
#include <functional>

#include "platform/libraries/loaded_object.h"
#include "platform/units.h"

namespace gcpace::platform {
namespace {

// Below the 128 KiB from which glibc may map a block, and above the 64 KiB from which freeing one
// makes it trim. It is never written to.
constexpr size_t kPinBytes = 120 * kKiB;

// glibc's functions come from its own table, because other allocators define the same names.
struct Controls {
  void* (*glibc_malloc)(size_t);
  void (*glibc_free)(void*);
  struct mallinfo2 (*glibc_mallinfo2)();
  int (*glibc_trim)(size_t);
  int (*jemalloc_control)(const char*, void*, size_t*, void*, size_t);
  void (*tcmalloc_release)();
  void (*mimalloc_collect)(bool);
};

constinit Controls g_controls{};

template <typename Pointer>
void bind_anywhere(Pointer& pointer, const char* name) {
  first_defining(name).bind(pointer, name);
}

}  // namespace

void find_allocator_controls() {
  const LoadedObject libc = first_defining("gnu_get_libc_version");
  libc.bind(g_controls.glibc_malloc, "malloc");
  libc.bind(g_controls.glibc_free, "free");
  libc.bind(g_controls.glibc_mallinfo2, "mallinfo2");
  libc.bind(g_controls.glibc_trim, "malloc_trim");
  bind_anywhere(g_controls.jemalloc_control, "mallctl");
  bind_anywhere(g_controls.tcmalloc_release, "MallocExtension_ReleaseFreeMemory");
  bind_anywhere(g_controls.mimalloc_collect, "mi_collect");
}

std::optional<int64_t> glibc_bytes_in_use() {
  if (g_controls.glibc_mallinfo2 == nullptr) return {};
  const struct mallinfo2 info = g_controls.glibc_mallinfo2();
  return static_cast<int64_t>(info.uordblks + info.hblkhd);
}

void release_free_pages() {
  if (g_controls.glibc_trim != nullptr) g_controls.glibc_trim(0);
  if (g_controls.jemalloc_control != nullptr) {
    // 4096 is MALLCTL_ARENAS_ALL.
    g_controls.jemalloc_control("arena.4096.purge", nullptr, nullptr, nullptr, 0);
  }
  if (g_controls.tcmalloc_release != nullptr) g_controls.tcmalloc_release();
  if (g_controls.mimalloc_collect != nullptr) g_controls.mimalloc_collect(true);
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
  if (pin != nullptr) g_controls.glibc_free(pin);
}

}  // namespace gcpace::platform
