#include "runtimes/python/arenas.h"

#include <algorithm>
#include <atomic>

#include "runtimes/python/api.h"

namespace gcpace::runtimes::cpython {
namespace {

constinit ArenaAllocator g_next{};
constinit std::atomic<int64_t> g_bytes{0};

void* allocate(void* context, size_t size) {
  void* arena = g_next.allocate(context, size);
  if (arena == nullptr) return nullptr;
  g_bytes.fetch_add(static_cast<int64_t>(size), std::memory_order_relaxed);
  pacer::on_heap_grown(static_cast<int64_t>(size));
  return arena;
}

void release(void* context, void* arena, size_t size) {
  g_bytes.fetch_sub(static_cast<int64_t>(size), std::memory_order_relaxed);
  g_next.release(context, arena, size);
}

}  // namespace

// The context stays, so a thread that sees only half of the change still makes a valid call.
void count_arenas() {
  if (g_next.allocate != nullptr) return;
  py.PyObject_GetArenaAllocator(&g_next);
  ArenaAllocator counted{g_next.context, allocate, release};
  py.PyObject_SetArenaAllocator(&counted);
}

int64_t arena_bytes() { return std::max<int64_t>(g_bytes.load(std::memory_order_relaxed), 0); }

}  // namespace gcpace::runtimes::cpython
