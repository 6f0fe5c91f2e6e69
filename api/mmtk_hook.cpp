#include "api/mmtk_hook.h"

#include "api/registered_runtime.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/configuration.h"
#include "pacer/runtime.h"
#include "platform/libraries/loaded_object.h"
#include "platform/sync.h"

namespace gcpace::api {
namespace {

using options::kMmtkSignatures;
using options::Path;
using pacer::Locked;
using policy::Kind;

constexpr uint8_t kJuliaFull = 1;
constexpr uint8_t kJuliaIncremental = 2;

struct Hook {
  void (*function)() = nullptr;
  int32_t signature = 0;
  void* (*current_handle)() = nullptr;
};

constinit pacer::Guarded<Hook> g_hook;
constinit std::atomic<bool> g_configured{false};
constinit platform::RecursiveLock g_caller;  // Held by the one thread that runs the hook.

void reset_in_child(const pacer::Held& /*held*/) { g_caller.forget_other_threads(); }
GCPACE_ON_FORK(kInChild, reset_in_child);

Hook current_hook() {
  const Locked held;
  return g_hook.with(held);
}

void* find_export(const Path& name) {
  return platform::first_defining(name.data()).find(name.data());
}

void say_why_not(std::string_view reason, std::string_view name = "") {
  Text<200> text;
  pacer::report_unpaced("mmtk", "", (text << reason << name).view());
}

void configure_from_options() {
  pacer::start();
  const auto* name =
      std::ranges::find(kMmtkSignatures, pacer::current_settings().mmtk_signature.name);
  gcpace_mmtk_hook hook{};
  hook.signature = static_cast<int32_t>(name - kMmtkSignatures.begin());
  // Only these signatures can ask for less than everything.
  hook.flags =
      GCPACE_COLLECTS_PARALLEL | (hook.signature > GCPACE_MMTK_TLS ? GCPACE_HAS_GENERATIONS : 0);
  if (hook.signature == 0) {
    say_why_not("its signature is unknown; set --mmtk-signature");
  } else {
    set_mmtk_hook(hook);
  }
}

// `force` stays false, so that a collector that is disabled stays so.
void call(const Hook& hook, void* tls, bool major) {
  if (hook.signature == GCPACE_MMTK_TLS) {
    reinterpret_cast<void (*)(void*)>(hook.function)(tls);
  } else if (hook.signature == GCPACE_MMTK_TLS_FORCE_EXHAUSTIVE) {
    reinterpret_cast<void (*)(void*, bool, bool)>(hook.function)(tls, false, major);
  } else {
    reinterpret_cast<void (*)(void*, uint8_t)>(hook.function)(
        tls, major ? kJuliaFull : kJuliaIncremental);
  }
}

Kind serve(void* tls) {
  const Hook hook = current_hook();
  if (hook.function == nullptr) return Kind::kNone;
  if (tls == nullptr && hook.current_handle != nullptr) tls = hook.current_handle();
  if (tls == nullptr && hook.current_handle == nullptr) {
    say_why_not("a safe point gave no handle; pass one, or set --mmtk-handle-function");
  }
  const Kind kind = pacer::pending_kind();
  if (tls == nullptr || kind == Kind::kNone) return Kind::kNone;
  pacer::begin_collection(kind);
  call(hook, tls, kind == Kind::kMajor);
  pacer::end_collection();
  pacer::reach_safe_point();
  return kind;
}

}  // namespace

int set_mmtk_hook(const gcpace_mmtk_hook& hook) {
  if (hook.signature < GCPACE_MMTK_TLS || hook.signature > GCPACE_MMTK_TLS_KIND ||
      (hook.flags & (GCPACE_CALL_ON_HELPER | GCPACE_HAS_SLICES)) != 0) {
    return GCPACE_ERROR_INVALID;
  }
  g_configured = true;
  const options::Settings settings = pacer::current_settings();
  Hook found{hook.function, hook.signature};
  if (found.function == nullptr) {
    found.function = reinterpret_cast<void (*)()>(find_export(settings.mmtk_function));
  }
  const bool names_handle = !text_in(settings.mmtk_handle_function).empty();
  if (names_handle) {
    found.current_handle =
        reinterpret_cast<void* (*)()>(find_export(settings.mmtk_handle_function));
  }
  if (found.function == nullptr || (names_handle && found.current_handle == nullptr)) {
    const Path& name =
        found.function == nullptr ? settings.mmtk_function : settings.mmtk_handle_function;
    say_why_not("nothing exports ", text_in(name));
    return GCPACE_ERROR_UNKNOWN;
  }

  gcpace_runtime runtime{};
  runtime.name = "mmtk";
  runtime.flags = hook.flags;
  if (hook.signature == GCPACE_MMTK_TLS) runtime.flags &= ~GCPACE_HAS_GENERATIONS;
  const int result = register_runtime(runtime);
  const Locked held;
  if (result == GCPACE_OK) g_hook.with(held) = found;
  return result;
}

void forget_mmtk_hook() {
  const Locked held;
  g_hook.with(held) = {};
}

Kind mmtk_safepoint(void* tls) {
  if (!g_configured.load(std::memory_order_relaxed) && !g_configured.exchange(true)) {
    configure_from_options();
  }
  if (pacer::pending_kind() == Kind::kNone || !g_caller.try_lock_outermost()) {
    return Kind::kNone;
  }
  const Kind kind = serve(tls);
  g_caller.unlock();
  return kind;
}

}  // namespace gcpace::api
