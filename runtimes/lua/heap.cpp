#include "runtimes/lua/heap.h"

#include <atomic>

#include "platform/libraries/next_allocator.h"

namespace gcpace::runtimes::lua {
namespace {

constinit Refuser g_refuses = nullptr;
constinit size_t g_state_bytes = 0;  // The size of a state's first block.
// A library may build another state on our allocator, and run it on another thread.
constinit std::atomic<bool> g_shared{false};
constinit std::atomic<size_t> g_heap_bytes{0};

bool is_refused(size_t type, size_t size) {
  if (type == kThreadType && size == g_state_bytes) g_shared = true;
  return (type == kTableType || type == kUserdataType) &&
         !g_shared.load(std::memory_order_relaxed) && g_refuses();
}

// For a new block, `old_size` is the type of the object.
void* allocate(void* /*context*/, void* block, size_t old_size, size_t size) {
  if (block == nullptr && size != 0 && is_refused(old_size, size)) return nullptr;
  const size_t change = size - (block != nullptr ? old_size : 0);
  g_heap_bytes.store(g_heap_bytes.load(std::memory_order_relaxed) + change,
                     std::memory_order_relaxed);
  if (size != 0) return platform::next_allocator().realloc(block, size);
  platform::next_allocator().free(block);
  return nullptr;
}

}  // namespace

void hide_heap(State* state, Refuser refuses) {
  State* fresh = api.luaL_newstate();
  if (fresh == nullptr) return;
  const Allocator standard = api.lua_getallocf(fresh, nullptr);
  api.lua_close(fresh);
  // If another allocator shadows us, the next one does not own the blocks that Lua has already.
  if (api.lua_getallocf(state, nullptr) != standard ||
      !(platform::first_defining("realloc") == platform::LoadedObject::ours())) {
    return;
  }
  const Allocator measure = [](void* bytes, void* /*block*/, size_t /*type*/,
                               size_t size) -> void* {
    *static_cast<size_t*>(bytes) = size;
    return nullptr;
  };
  api.lua_newstate(measure, &g_state_bytes, 0);  // 5.4 takes no seed, and ignores it.
  g_refuses = refuses;
  g_heap_bytes = static_cast<size_t>(api.lua_gc(state, kCountKiB, 0)) << 10;
  api.lua_setallocf(state, allocate, nullptr);
}

bool has_our_allocator(State* state) {
  return !api.is_jit && !g_shared && api.lua_getallocf(state, nullptr) == allocate;
}

int64_t hidden_heap_bytes() {
  return static_cast<int64_t>(g_heap_bytes.load(std::memory_order_relaxed));
}

}  // namespace gcpace::runtimes::lua
