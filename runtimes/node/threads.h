// The threads that run JavaScript, each with an isolate of its own. Any thread may read what is
// atomic here.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <optional>

#include "platform/sync.h"
#include "runtimes/node/heap_watch.h"
#include "runtimes/node/regrowth.h"

namespace gcpace::runtimes::node {

// A JavaScript thread, from its first interrupt to its environment's clean-up.
struct Thread {
  enum class Turn : uint8_t { kNone, kAsked, kCollecting, kMarking };
  Environment* environment = nullptr;  // Guarded by Threads::lock.
  Isolate* isolate = nullptr;
  std::atomic<bool> allocated{false};
  std::atomic<Turn> turn{Turn::kNone};
  HeapWatch heap;
  std::atomic<bool> owes_own_bytes{false};
  std::atomic<int64_t> step_asked_ns{0};  // 0 unless a step is on its way.
  int64_t paused_ns = 0;                  // When its current collection began. Its own.
  int64_t looked_ns = 0;                  // Likewise.
  int64_t collections = 0;                // Likewise.
  int64_t majors = 0;                     // Likewise.
  int64_t shrinkings = 0;                 // Likewise. The majors in its turns that shrank the heap.
  Regrowth regrowth;                      // Likewise.
  bool cannot_mark = false;               // Likewise. V8 would shrink the heap instead.
  std::optional<int64_t> marking_ns;      // Likewise. When the marking that is under way began.
};

// Null on any other thread.
[[gnu::tls_model("initial-exec")]] inline constinit thread_local Thread* t_thread = nullptr;

struct Threads {
  platform::RecursiveLock lock;
  std::array<Thread, 256> all{};
  std::atomic<int> count{0};

  [[nodiscard]] bool any_has(Thread::Turn turn) const {
    return std::ranges::any_of(all, [turn](const Thread& thread) { return thread.turn == turn; });
  }

  // Isolates pause apart, so the largest heap is what counts.
  [[nodiscard]] int64_t largest_heap_bytes() const {
    int64_t largest_bytes = 0;
    for (const Thread& each : all) largest_bytes = std::max(largest_bytes, each.heap.used_bytes());
    return largest_bytes;
  }
};

}  // namespace gcpace::runtimes::node
