#include "tests/example_runtime/pacing.h"

#include <gcpace.h>

#include <atomic>

namespace example {
namespace {

World* g_world = nullptr;
void (*g_safepoint)() = [] {};
std::atomic<bool> g_requested{false};
thread_local int t_mutator;  // Its address is this thread's handle.

template <typename Struct>
Struct sized() {
  Struct value{};
  value.size = sizeof value;
  return value;
}

// Reads the request with the world stopped: another thread may have served it meanwhile.
void serve_request() {
  const std::lock_guard stopped(g_world->lock);
  Heap& heap = g_world->heap;
  auto request = sized<gcpace_request>();
  if (gcpace_get_request(&request) == GCPACE_NONE) return;
  gcpace_collection_begin(request.kind);
  if (request.kind == GCPACE_MINOR) heap.collect_minor();
  if (request.kind == GCPACE_MAJOR) heap.collect_major();
  if (request.kind == GCPACE_SLICE) heap.collect_slice(request.mark_bytes, request.sweep_bytes);
  if (request.compact != 0) gcpace_report_compaction(heap.compact());
  gcpace_collection_end();
}

// As MMTk's does, this works only with the calling thread's own handle.
void collect_for(void* tls, bool major) {
  if (tls != &t_mutator) std::abort();
  const std::lock_guard stopped(g_world->lock);
  major ? g_world->heap.collect_major() : g_world->heap.collect_minor();
}
void collect_all(void* tls) { collect_for(tls, true); }
void collect_kind(void* tls, uint8_t kind) { collect_for(tls, kind == 1); }

bool start_mmtk(char signature) {
  auto hook = sized<gcpace_mmtk_hook>();
  hook.signature = signature - '0';
  hook.flags = GCPACE_HAS_GENERATIONS;
  // For the remaining signature, the function is found by its name.
  if (hook.signature == GCPACE_MMTK_TLS) hook.function = reinterpret_cast<void (*)()>(collect_all);
  if (hook.signature == GCPACE_MMTK_TLS_KIND)
    hook.function = reinterpret_cast<void (*)()>(collect_kind);
  g_safepoint = [] { gcpace_mmtk_safepoint(&t_mutator); };
  return gcpace_set_mmtk_hook(&hook) == GCPACE_OK;
}

// Collects when the heap has grown by half since the last collection.
void supply_policy() {
  static int64_t survived_bytes = 0;
  auto policy = sized<gcpace_policy>();
  policy.on_end = [](int /*kind*/, const gcpace_observation* now, void* /*context*/) {
    survived_bytes = now->live_bytes;
  };
  policy.due = [](const gcpace_observation* now, void* /*context*/) -> int {
    return now->live_bytes > survived_bytes * 3 / 2 + (1 << 20) ? GCPACE_MAJOR : GCPACE_NONE;
  };
  gcpace_set_policy(&policy);
}

}  // namespace

bool start_pacing(World& world, std::string_view way) {
  g_world = &world;
  if (way == "mmtk-options") {
    g_safepoint = [] { gcpace_mmtk_safepoint(nullptr); };
    return true;
  }
  if (way.starts_with("mmtk-")) return start_mmtk(way.back());

  auto runtime = sized<gcpace_runtime>();
  runtime.name = "example";
  runtime.flags = GCPACE_HAS_GENERATIONS | GCPACE_HAS_SLICES;
  if (way == "callback") {
    runtime.on_request = [](const gcpace_request* /*request*/, void* /*context*/) {
      g_requested = true;
    };
    g_safepoint = [] { g_requested.exchange(false) ? serve_request() : void(); };
  } else if (way == "helper") {
    runtime.flags |= GCPACE_CALL_ON_HELPER;
    runtime.on_request = [](const gcpace_request* /*request*/, void* /*context*/) {
      serve_request();
    };
  } else if (way == "poll" || way == "policy") {
    g_safepoint = [] { gcpace_poll() != GCPACE_NONE ? serve_request() : void(); };
  } else {
    return false;
  }
  if (way == "policy") supply_policy();
  return gcpace_register_runtime(&runtime) == GCPACE_OK;
}

void stop_pacing() { gcpace_unregister_runtime(); }

void safepoint() { g_safepoint(); }

}  // namespace example

extern "C" void mmtk_handle_user_collection_request(void* tls, bool /*force*/, bool exhaustive) {
  example::collect_for(tls, exhaustive);
}

extern "C" void* example_current_mutator() { return &example::t_mutator; }
