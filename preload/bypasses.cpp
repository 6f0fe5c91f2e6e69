#include "preload/bypasses.h"

#include <sys/mman.h>

#include <algorithm>
#include <tuple>
#include <utility>

#include "counters/sites/mappers.h"
#include "pacer/hooks.h"
#include "platform/errno_guard.h"
#include "platform/libraries/libc.h"
#include "platform/libraries/lookups.h"
#include "platform/units.h"
#include "policy/scales.h"

namespace gcpace::preload {
namespace {

// Any request of this size is as good a reason to look as a larger one.
constexpr size_t kMostBytes = 1024 * kMiB;

struct Originals {
  void* (*malloc)(size_t);
  void* (*calloc)(size_t, size_t);
  void* (*realloc)(void*, size_t);
  void* (*memalign)(size_t, size_t);
  void* (*aligned_alloc)(size_t, size_t);
  int (*posix_memalign)(void**, size_t, size_t);
  void* (*mmap)(void*, size_t, int, int, int, off_t);
  int (*munmap)(void*, size_t);
};

constinit Originals g_libc{};
[[gnu::tls_model("initial-exec")]] constinit thread_local size_t t_asked_bytes = 0;

void note(size_t bytes) {
  t_asked_bytes += std::min(bytes, kMostBytes);
  if (t_asked_bytes < size_t{policy::kGrainBytes}) [[likely]] {
    return;
  }
  const platform::ErrnoGuard keep_errno;
  pacer::on_bypassed(static_cast<int64_t>(std::exchange(t_asked_bytes, 0)));
}

// The size is the last argument of each.
template <auto kOriginal, typename... Arguments>
auto allocate(Arguments... arguments) {
  note(std::get<sizeof...(arguments) - 1>(std::tuple(arguments...)));
  return (g_libc.*kOriginal)(arguments...);
}

void* allocate_cleared(size_t count, size_t size) {
  note(count * size);
  return g_libc.calloc(count, size);
}

void* map(void* address, size_t bytes, int access, int flags, int descriptor, off_t offset) {
  void* mapped = g_libc.mmap(address, bytes, access, flags, descriptor, offset);
  if (mapped != MAP_FAILED && bytes >= size_t{policy::kGrainBytes} &&
      (flags & (MAP_ANONYMOUS | MAP_SHARED)) == MAP_ANONYMOUS) {
    const auto start = reinterpret_cast<uintptr_t>(mapped);
    counters::note_mapped(
        {start, start + bytes, reinterpret_cast<uintptr_t>(__builtin_return_address(0))});
  }
  if ((access & PROT_WRITE) != 0) note(bytes);
  return mapped;
}

int unmap(void* address, size_t bytes) {
  const auto start = reinterpret_cast<uintptr_t>(address);
  if (bytes >= size_t{policy::kGrainBytes}) counters::note_unmapped(start, start + bytes);
  return g_libc.munmap(address, bytes);
}

template <typename Function>
void watch(const platform::LoadedObject& libc, const char* name, Function*& original,
           std::type_identity_t<Function>* ours) {
  if (libc.bind(original, name)) platform::plan_lookup(libc, name, reinterpret_cast<void*>(ours));
}

}  // namespace

void watch_bypasses() {
  const platform::LoadedObject libc = platform::find_libc();
  watch(libc, "malloc", g_libc.malloc, allocate<&Originals::malloc>);
  watch(libc, "calloc", g_libc.calloc, allocate_cleared);
  watch(libc, "realloc", g_libc.realloc, allocate<&Originals::realloc>);
  watch(libc, "memalign", g_libc.memalign, allocate<&Originals::memalign>);
  watch(libc, "aligned_alloc", g_libc.aligned_alloc, allocate<&Originals::aligned_alloc>);
  watch(libc, "posix_memalign", g_libc.posix_memalign, allocate<&Originals::posix_memalign>);
  // With 64-bit addresses, these are two names of one function.
  watch(libc, "mmap64", g_libc.mmap, map);
  watch(libc, "mmap", g_libc.mmap, map);
  watch(libc, "munmap", g_libc.munmap, unmap);
}

}  // namespace gcpace::preload
