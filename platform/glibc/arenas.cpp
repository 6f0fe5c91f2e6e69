#include "platform/glibc/arenas.h"

#include <atomic>
#include <utility>

namespace gcpace::platform {
namespace {

using glibc::Arena;
using glibc::arena_after;
using glibc::first_arena;
using glibc::this_threads_arena;

// glibc counts the threads of each arena, only so as to pass on one that has none. It takes one off
// when a thread leaves after a failed allocation, and aborts at 0, so the first arena gets plenty.
constexpr size_t kCountlessThreads = size_t{1} << 48;

struct Guest {
  bool has_joined = false;
  Arena* own_arena = nullptr;
};
[[gnu::tls_model("initial-exec")]] constinit thread_local Guest t_guest;

}  // namespace

std::optional<int64_t> glibc_heap_bytes() {
  if (first_arena() == nullptr) return {};
  return heap_bytes_of(*first_arena()) + other_arenas_bytes();
}

int64_t other_arenas_bytes() {
  if (first_arena() == nullptr) return 0;
  int64_t bytes = 0;
  for (Arena* at = arena_after(*first_arena()); at != first_arena(); at = arena_after(*at)) {
    bytes += heap_bytes_of(*at);
  }
  return bytes;
}

int64_t heap_bytes_of(Arena& arena) {
  const std::atomic_ref bytes(glibc::lists_of(arena).heap_bytes);
  return static_cast<int64_t>(bytes.load(std::memory_order_relaxed));
}

// In the child of a fork, glibc has marked every arena but the calling thread's as unused.
void open_first_arena() {
  t_guest = {};
  if (first_arena() == nullptr || this_threads_arena() != first_arena()) return;
  glibc::lists_of(*first_arena()).threads = kCountlessThreads;
}

bool is_first_arena_open() {
  if (first_arena() == nullptr) return false;
  const std::atomic_ref threads(glibc::lists_of(*first_arena()).threads);
  return threads.load(std::memory_order_relaxed) > kCountlessThreads / 2;
}

bool join_first_arena() {
  if (!is_first_arena_open() || this_threads_arena() == first_arena()) return false;
  t_guest = {true, std::exchange(this_threads_arena(), first_arena())};
  return true;
}

// After a failed allocation glibc has moved the thread by itself, and there it stays. So it does in
// the child of a fork, where its own arena is no longer its own.
void return_to_own_arena() {
  const Guest guest = std::exchange(t_guest, {});
  if (guest.has_joined && is_first_arena_open() && this_threads_arena() == first_arena()) {
    this_threads_arena() = guest.own_arena;
  }
}

Arena* own_arena() {
  if (first_arena() == nullptr) return nullptr;
  return t_guest.has_joined ? t_guest.own_arena : this_threads_arena();
}

bool is_first_arena_busy() {
  return std::atomic_ref(first_arena()->lock).load(std::memory_order_relaxed) != 0;
}

}  // namespace gcpace::platform
