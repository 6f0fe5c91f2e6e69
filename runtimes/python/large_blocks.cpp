#include "runtimes/python/large_blocks.h"

#include <sys/mman.h>

#include <array>
#include <atomic>

#include "gcpace.h"
#include "platform/errno_guard.h"
#include "platform/units.h"
#include "runtimes/python/api.h"

namespace gcpace::runtimes::cpython {
namespace {

// A free is told no size, so only a block that starts a page is counted, as large ones do. Most
// frees then need no look at the table.
constexpr uint64_t kPageBytes = 4 * kKiB;
constexpr size_t kLeastBytes = 16 * kKiB;

// The sizes of the blocks that are counted. Lock-free. A block that finds no room is not counted.
class Sizes {
 public:
  bool make() {
    void* memory = mmap(nullptr, kBuckets * sizeof(Bucket), PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory != MAP_FAILED) buckets_ = static_cast<Bucket*>(memory);
    return memory != MAP_FAILED;
  }

  static bool may_have(const void* block) { return address_of(block) % kPageBytes == 0; }

  // Each returns the bytes that the block counts for.
  size_t put(const void* block, size_t bytes) {
    const uint64_t page = address_of(block) / kPageBytes;
    const uint64_t pages = (bytes + kPageBytes / 2) / kPageBytes;
    if (block == nullptr || bytes < kLeastBytes || !may_have(block) || pages > kMostPages ||
        page > UINT64_MAX >> kSizeBits) {
      return 0;
    }
    for (std::atomic<uint64_t>& slot : bucket_of(block)) {
      uint64_t empty = 0;
      if (slot == 0 && slot.compare_exchange_strong(empty, page << kSizeBits | pages)) {
        return pages * kPageBytes;
      }
    }
    return 0;
  }

  size_t take(const void* block) {
    if (block == nullptr || !may_have(block)) return 0;
    for (std::atomic<uint64_t>& slot : bucket_of(block)) {
      if (slot >> kSizeBits == address_of(block) / kPageBytes) {
        return (slot.exchange(0) & kMostPages) * kPageBytes;
      }
    }
    return 0;
  }

 private:
  // A slot has the number of a block's first page, and then how many it has.
  using Bucket = std::array<std::atomic<uint64_t>, 8>;
  static constexpr int kSizeBits = 28;
  static constexpr uint64_t kMostPages = (uint64_t{1} << kSizeBits) - 1;
  // Neighbours share a bucket, and 4 GiB of them all find room. It is a prime, since the largest
  // blocks are a power of two apart.
  static constexpr size_t kBuckets = 32'749;

  static uint64_t address_of(const void* block) { return reinterpret_cast<uintptr_t>(block); }
  Bucket& bucket_of(const void* block) {
    return buckets_[address_of(block) / (kLeastBytes * Bucket().size()) % kBuckets];
  }

  Bucket* buckets_ = nullptr;
};

constinit Sizes g_sizes;
constinit int g_tag = -1;

void count_change(size_t from_bytes, size_t to_bytes) {
  if (to_bytes > from_bytes) gcpace_add_bytes(g_tag, to_bytes - from_bytes);
  if (to_bytes < from_bytes) gcpace_remove_bytes(g_tag, from_bytes - to_bytes);
}

[[gnu::noinline]] void* counted(void* block, size_t bytes) {
  count_change(0, g_sizes.put(block, bytes));
  const platform::ErrnoGuard keep_errno;
  if (pacer::Runtime* runtime = pacer::runtime_that_holds(nullptr)) {
    pacer::hold_if_ahead(*runtime, nullptr);
  }
  return block;
}

// One of PyMemAllocatorDomain. The context stays, so a thread that sees only half of the change
// still makes a valid call.
template <int kDomain>
class Domain {
 public:
  static void count() {
    py.PyMem_GetAllocator(kDomain, &next);
    BlockAllocator ours{next.context, allocate, allocate_zeroed, resize, release};
    py.PyMem_SetAllocator(kDomain, &ours);
  }

 private:
  static void* allocate(void* context, size_t bytes) {
    if (bytes < kLeastBytes) return next.allocate(context, bytes);
    return counted(next.allocate(context, bytes), bytes);
  }

  static void* allocate_zeroed(void* context, size_t count, size_t each_bytes) {
    if (count * each_bytes < kLeastBytes) return next.allocate_zeroed(context, count, each_bytes);
    return counted(next.allocate_zeroed(context, count, each_bytes), count * each_bytes);
  }

  static void* resize(void* context, void* block, size_t bytes) {
    const size_t old_bytes = g_sizes.take(block);
    if (old_bytes == 0 && bytes < kLeastBytes) return next.resize(context, block, bytes);
    void* resized = next.resize(context, block, bytes);
    count_change(old_bytes,
                 resized != nullptr ? g_sizes.put(resized, bytes) : g_sizes.put(block, old_bytes));
    return resized;
  }

  static void release(void* context, void* block) {
    if (Sizes::may_have(block)) return release_counted(context, block);
    next.release(context, block);
  }

  [[gnu::noinline]] static void release_counted(void* context, void* block) {
    if (const size_t bytes = g_sizes.take(block)) count_change(bytes, 0);
    next.release(context, block);
  }

  static inline constinit BlockAllocator next{};
};

constexpr int kRawDomain = 0;
constexpr int kMemDomain = 1;
constexpr int kObjectDomain = 2;

}  // namespace

void count_large_blocks(const Version& version) {
  if (g_tag >= 0 || !g_sizes.make()) return;
  g_tag = gcpace_tag("python");
  if (g_tag < 0) return;
  if (!version.is_before(15)) Domain<kRawDomain>::count();  // Until then it is malloc.
  Domain<kMemDomain>::count();
  Domain<kObjectDomain>::count();
}

}  // namespace gcpace::runtimes::cpython
