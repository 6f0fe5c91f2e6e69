#include "platform/glibc/free_pages.h"

#include <linux/futex.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <span>
#include <utility>

#include "platform/sandbox/silence.h"
#include "platform/units.h"

namespace gcpace::platform::glibc {
namespace {

// A smaller top is about to be used again, and is not worth a system call.
constexpr int64_t kLeastTopBytes = 256 * kKiB;

// Bin 0 is the unsorted one. Those between it and this hold chunks of less than 4 KiB.
constexpr size_t kFirstBinOfPages = 98;

// Above what a thread's cache serves. glibc merges an arena's small chunks before it looks for one.
constexpr size_t kLargeRequestBytes = 2 * kKiB;

// glibc's own protocol.
class ArenaLock {
 public:
  explicit ArenaLock(Arena& arena) : word_(arena.lock) {
    if (int unlocked = 0; std::atomic_ref(word_).compare_exchange_strong(unlocked, 1)) return;
    while (std::atomic_ref(word_).exchange(2) != 0) {
      syscall(SYS_futex, &word_, FUTEX_WAIT_PRIVATE, 2, nullptr);
    }
  }
  ArenaLock(const ArenaLock&) = delete;
  ArenaLock& operator=(const ArenaLock&) = delete;
  ~ArenaLock() {
    if (std::atomic_ref(word_).exchange(0) > 1) syscall(SYS_futex, &word_, FUTEX_WAKE_PRIVATE, 1);
  }

 private:
  int& word_;
};

int64_t resident_bytes_in(uintptr_t start, uintptr_t end, uintptr_t page_bytes) {
  std::array<unsigned char, 1024> pages;
  int64_t count = 0;
  for (; start < end; start += pages.size() * page_bytes) {
    const std::span asked =
        std::span(pages).first(std::min((end - start) / page_bytes, pages.size()));
    if (syscall(SYS_mincore, start, asked.size() * page_bytes, asked.data()) != 0) break;
    count += std::ranges::count_if(asked, [](unsigned char page) { return (page & 1) != 0; });
  }
  return count * static_cast<int64_t>(page_bytes);
}

// The chunk stays as it is, and its whole pages read as zeros afterwards.
void release(const Chunk& chunk, Sweep& sweep, uintptr_t page_bytes) {
  const uintptr_t first = (reinterpret_cast<uintptr_t>(&chunk + 1) + page_bytes - 1) & -page_bytes;
  const uintptr_t last = end_of(&chunk) & -page_bytes;
  if (const uintptr_t later = std::max(first, sweep.until); later < last) {
    sweep.next = std::min(sweep.next, later);
  }
  const uintptr_t start = std::max(first, sweep.from);
  const uintptr_t end = std::min(last, sweep.until);
  if (start >= end) return;
  if (sweep.measures) sweep.resident_bytes += resident_bytes_in(start, end, page_bytes);
  madvise(reinterpret_cast<void*>(start), end - start, MADV_DONTNEED);
}

}  // namespace

void merge_small_chunks(Arena& arena) {
  const CallPermit permit;
  if (!permit || !has_unmerged_chunks(arena)) return;
  if (&arena == first_arena()) {
    own_functions().mallopt(0, 0);  // It merges them before it finds that there is no such option.
    return;
  }
  // If this fails, glibc tries the first arena, and leaves the thread where it is.
  Arena* const own = std::exchange(this_threads_arena(), &arena);
  own_functions().free(own_functions().malloc(kLargeRequestBytes));
  this_threads_arena() = own;
}

void release_free_pages(Arena& arena, Sweep& sweep) {
  const CallPermit permit;
  if (!permit) return;
  const auto page_bytes = static_cast<uintptr_t>(getpagesize());
  if (sweep.until != kEndOfMemory) sweep.until = (sweep.until + page_bytes - 1) & -page_bytes;
  const ArenaLock locked(arena);
  Lists& lists = lists_of(arena);
  for (size_t bin = 0; bin < lists.bins.size(); bin = std::max(bin + 1, kFirstBinOfPages)) {
    const Chunk* const head = lists.head_of(bin);
    for (const Chunk* chunk = lists.bins[bin].back; chunk != head; chunk = chunk->links.back) {
      if (++sweep.visited_chunks > sweep.most_chunks) {
        sweep.next = kEndOfMemory;
        return;
      }
      release(*chunk, sweep, page_bytes);
    }
  }
  if (end_of(lists.top) - reinterpret_cast<uintptr_t>(lists.top) >= kLeastTopBytes) {
    release(*lists.top, sweep, page_bytes);
  }
}

}  // namespace gcpace::platform::glibc
