#include "platform/libraries/next_allocator.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>

#include "platform/errno_guard.h"
#include "platform/libraries/libc.h"
#include "platform/sandbox/silence.h"
#include "platform/units.h"

namespace gcpace::platform {
namespace {

void* resolve_then_malloc(size_t size) { return next_allocator().malloc(size); }
void* resolve_then_calloc(size_t count, size_t size) {
  return next_allocator().calloc(count, size);
}
void resolve_then_free(void* block) { next_allocator().free(block); }

// All are served from glibc's thread cache, which returns the block that was freed last.
constexpr std::array<size_t, 3> kProbeSizes = {24, 100, 1000};

// Whether the next allocator hands out glibc's own blocks, with the header where we expect it. It
// may be glibc, or a tool that forwards to it. No header is read before the block is known.
bool proves_glibc_header(const NextAllocator& next, const LoadedObject& libc) {
  void* (*libc_malloc)(size_t) = nullptr;
  void (*libc_free)(void*) = nullptr;
  if (libc.find("gnu_get_libc_version") == nullptr || !libc.bind(libc_malloc, "malloc") ||
      !libc.bind(libc_free, "free")) {
    return false;
  }
  return std::all_of(kProbeSizes.begin(), kProbeSizes.end(), [&](size_t size) {
    void* known = libc_malloc(size);
    libc_free(known);
    void* block = next.malloc(size);
    const bool tagged = reinterpret_cast<uintptr_t>(block) >> 56 != 0;  // Arm memory tagging
    const bool proved =
        block != nullptr && !tagged && (block == known || next.object == libc) &&
        (chunk_header(block) & ~kChunkFlagBits) - kChunkHeaderBytes == next.usable_size(block);
    next.free(block);
    return proved;
  });
}

template <typename Function>
void resolve(EntryPoint<Function>& entry, const char* name, const NextAllocator& next) {
  entry.sized = next.object.bind(entry.call, name);
  if (!entry.sized) next_defining(name).bind(entry.call, name);
}

template <typename Pointer>
LoadedObject resolve(Pointer& pointer, const char* name, const NextAllocator& next) {
  if (next.object.bind(pointer, name)) return next.object;
  const LoadedObject owner = next_defining(name);
  owner.bind(pointer, name);
  return owner;
}

// musl gives a block of this size a mapping of its own, whose pages are not resident yet.
constexpr size_t kMuslMapsBytes = 128 * kKiB;

// musl's calloc calls our malloc, and then reads every page, since that malloc is not its own.
void* calloc_on_musl(size_t count, size_t size) {
  size_t bytes = 0;
  if (__builtin_mul_overflow(count, size, &bytes)) {
    errno = ENOMEM;
    return nullptr;
  }
  auto* block = static_cast<char*>(g_next_allocator.malloc(bytes));
  if (block == nullptr) return nullptr;
  if (bytes < kMuslMapsBytes) return std::memset(block, 0, bytes);
  const ErrnoGuard keep_errno;
  const auto page_bytes = static_cast<size_t>(getpagesize());
  const size_t first_bytes = -reinterpret_cast<uintptr_t>(block) % page_bytes;
  const size_t whole_bytes = (bytes - first_bytes) & -page_bytes;
  if (system_call(SYS_madvise, block + first_bytes, whole_bytes, MADV_DONTNEED) != 0) {
    return std::memset(block, 0, bytes);
  }
  std::memset(block + first_bytes + whole_bytes, 0, bytes - first_bytes - whole_bytes);
  return std::memset(block, 0, first_bytes);
}

// musl has none, but a program that looks for it will find ours.
void* pvalloc_on_musl(size_t size) {
  const auto page_bytes = static_cast<size_t>(getpagesize());
  const size_t bytes = size > -page_bytes ? size : (size + page_bytes - 1) & -page_bytes;
  return g_next_allocator.valloc.call(bytes);
}

// Its other aligned entry points call our aligned_alloc, and are counted there.
void count_once_on_musl(NextAllocator& next) {
  next.calloc = calloc_on_musl;
  next.posix_memalign.sized = next.memalign.sized = next.valloc.sized = false;
}

}  // namespace

constinit NextAllocator g_next_allocator{
    .malloc = resolve_then_malloc, .calloc = resolve_then_calloc, .free = resolve_then_free};

// Nothing here allocates until the table is whole, so no block ever comes from a stand-in
// allocator that `free` would have to recognise.
void resolve_next_allocator() {
  const ErrnoGuard keep_errno;
  NextAllocator& next = g_next_allocator;
  next.object = next_defining("malloc");
  resolve(next.malloc, "malloc", next);
  resolve(next.calloc, "calloc", next);
  resolve(next.free, "free", next);
  resolve(next.realloc, "realloc", next);
  resolve(next.posix_memalign, "posix_memalign", next);
  resolve(next.aligned_alloc, "aligned_alloc", next);
  resolve(next.memalign, "memalign", next);
  resolve(next.valloc, "valloc", next);
  resolve(next.pvalloc, "pvalloc", next);
  if (is_musl(next.object)) count_once_on_musl(next);
  if (next.pvalloc.call == nullptr) next.pvalloc = {pvalloc_on_musl, next.valloc.sized};
  const LoadedObject sizer = resolve(next.usable_size, "malloc_usable_size", next);
  next.sizes = BlockSizes::kUnknown;

  if (proves_glibc_header(next, sizer)) {
    next.sizes = BlockSizes::kGlibcHeader;
    next.header_floor = 0;
  } else if (sizer == next.object) {
    // tcmalloc's first malloc_usable_size allocates, and must not be asked about that block.
    void* block = next.malloc(1);
    next.usable_size(block);
    next.free(block);
    next.sizes = BlockSizes::kUsableSize;
  }
}

}  // namespace gcpace::platform
