#include "runtimes/discovery.h"

#include <array>
#include <atomic>

#include "pacer/hooks.h"
#include "platform/libraries/lookups.h"
#include "platform/sandbox/silence.h"
#include "runtimes/boehm/boehm.h"
#include "runtimes/jvm/jvm.h"
#include "runtimes/lua/lua.h"
#include "runtimes/mmtk/mmtk.h"
#include "runtimes/node/node.h"
#include "runtimes/ocaml/ocaml4.h"
#include "runtimes/ocaml/ocaml5.h"
#include "runtimes/php/php.h"
#include "runtimes/python/python.h"
#include "runtimes/r/r.h"
#include "runtimes/ruby/ruby.h"

namespace gcpace::runtimes {
namespace {

using platform::LoadedObject;

constexpr std::array kAdapters = {ruby_adapter, python_adapter, jvm_adapter,    node_adapter,
                                  lua_adapter,  php_adapter,    ocaml4_adapter, ocaml5_adapter,
                                  r_adapter,    boehm_adapter,  mmtk_adapter};

struct Binding {
  LoadedObject object;
  bool permanent = false;  // Loaded at start-up, so it cannot be unloaded.
};

// Written at start-up, then with the pacer's lock held.
constinit std::array<Binding, kAdapters.size()> g_bindings{};
constinit LoadedObject g_program;
constinit std::atomic<bool> g_ready{false};
constinit std::atomic<bool> g_any_permanent{false};

// The last caller found to be no runtime: most programs have one that allocates most.
[[gnu::tls_model("initial-exec")]] constinit thread_local const void* t_plain_caller = nullptr;

Found inspect(const LoadedObject& object, bool permanent) {
  Found found;
  for (size_t index = 0; index < kAdapters.size(); ++index) {
    Binding& binding = g_bindings[index];
    if (binding.permanent) continue;
    // An object at the same address may be a fresh load, so a late one is bound anew each time.
    Library library{object, g_program, permanent};
    if (!kAdapters[index]().bind(library)) continue;
    binding = {object, permanent};
    found = library.found;
    platform::redirect_planned_lookups();
  }
  return found;
}

void approach_runtimes(const void* caller) {
  if (pacer::has_runtime() || platform::is_silent()) return;
  // The caller's object has a frame on this stack, so no other thread can be unloading it.
  const std::optional<LoadedObject> answer =
      caller == t_plain_caller ? LoadedObject{} : LoadedObject::try_containing(caller);
  const LoadedObject object = answer.value_or(LoadedObject{});
  const bool is_runtime = object && !inspect(object, false).name.empty();
  if (answer && !is_runtime) t_plain_caller = caller;
  for (size_t index = 0; index < kAdapters.size(); ++index) {
    const Binding& binding = g_bindings[index];
    if (binding.permanent || (is_runtime && binding.object == object)) {
      kAdapters[index]().approach();
    }
  }
}

}  // namespace

Found discover_at_start_up() {
  Found first;
  platform::find_object([&](const LoadedObject& object) {
    if (!g_program) g_program = object;
    const Found found = inspect(object, true);
    if (first.name.empty()) first = found;
    return false;
  });
  g_any_permanent = !first.name.empty();
  for (size_t index = 0; index < kAdapters.size(); ++index) {
    if (g_bindings[index].permanent) kAdapters[index]().prepare();
  }
  g_ready.store(true, std::memory_order_release);
  return first;
}

void discover_from_allocation(const void* caller) {
  if (pacer::has_runtime() || !g_ready.load(std::memory_order_acquire)) return;
  if (caller == t_plain_caller && !g_any_permanent.load(std::memory_order_relaxed)) return;
  pacer::try_in_hook(approach_runtimes, caller);
}

}  // namespace gcpace::runtimes
