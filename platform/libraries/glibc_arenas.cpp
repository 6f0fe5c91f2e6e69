#include "platform/libraries/glibc_arenas.h"

#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <utility>

#include "platform/libraries/glibc_layout.h"
#include "platform/units.h"

namespace gcpace::platform {
namespace {

using glibc::Arena;
using glibc::first_arena;
using glibc::this_threads_arena;

// A smaller top is not worth a system call.
constexpr int64_t kLeastTopBytes = 256 * kKiB;

// glibc counts the threads of each arena, only so as to pass on one that has none. It takes one off
// when a thread leaves after a failed allocation, and aborts at 0, so the first arena gets plenty.
constexpr size_t kCountlessThreads = size_t{1} << 48;

[[gnu::tls_model("initial-exec")]] constinit thread_local Arena* t_own_arena = nullptr;

Arena* after(Arena* arena) { return std::atomic_ref(arena->next).load(std::memory_order_acquire); }

int64_t heap_bytes_of(Arena& arena) {
  return static_cast<int64_t>(std::atomic_ref(arena.heap_bytes).load(std::memory_order_relaxed));
}

// With the arena's lock held. The chunk stays as it is, and its pages read as zeros afterwards.
void release_top(const Arena& arena) {
  const glibc::Heap* heap = glibc::heap_of(arena.top);
  const uintptr_t end = glibc::end_of(arena.top);
  if (heap->arena != &arena || end != reinterpret_cast<uintptr_t>(heap) + heap->bytes) return;
  const auto page_bytes = static_cast<uintptr_t>(getpagesize());
  const uintptr_t start = (reinterpret_cast<uintptr_t>(arena.top + 4) + page_bytes) & -page_bytes;
  if (start + kLeastTopBytes > end) return;
  madvise(reinterpret_cast<void*>(start), (end - start) & -page_bytes, MADV_DONTNEED);
}

}  // namespace

std::optional<int64_t> glibc_heap_bytes() {
  if (first_arena() == nullptr) return {};
  return heap_bytes_of(*first_arena()) + other_arenas_bytes();
}

int64_t other_arenas_bytes() {
  if (first_arena() == nullptr) return 0;
  int64_t bytes = 0;
  for (Arena* arena = after(first_arena()); arena != first_arena(); arena = after(arena)) {
    bytes += heap_bytes_of(*arena);
  }
  return bytes;
}

void release_arena_tops() {
  if (first_arena() == nullptr) return;
  for (Arena* arena = after(first_arena()); arena != first_arena(); arena = after(arena)) {
    const std::atomic_ref lock(arena->lock);
    int unlocked = 0;
    if (!lock.compare_exchange_strong(unlocked, 1)) continue;
    release_top(*arena);
    if (lock.exchange(0) > 1) syscall(SYS_futex, &arena->lock, FUTEX_WAKE_PRIVATE, 1);
  }
}

// In the child of a fork, glibc has marked every arena but the calling thread's as unused.
bool open_first_arena() {
  t_own_arena = nullptr;
  if (first_arena() == nullptr || this_threads_arena() != first_arena()) return false;
  first_arena()->threads = kCountlessThreads;
  return true;
}

bool join_first_arena() {
  Arena*& arena = this_threads_arena();
  if (arena == nullptr || arena == first_arena()) return false;
  t_own_arena = std::exchange(arena, first_arena());
  return true;
}

// After a failed allocation glibc has moved the thread by itself, and there it stays.
void return_to_own_arena() {
  Arena* own = std::exchange(t_own_arena, nullptr);
  if (own != nullptr && this_threads_arena() == first_arena()) this_threads_arena() = own;
}

bool is_first_arena_busy() {
  return std::atomic_ref(first_arena()->lock).load(std::memory_order_relaxed) != 0;
}

}  // namespace gcpace::platform
