#include "api/mmtk_hook.h"

#include <atomic>

#include "api/mmtk_function.h"
#include "api/registered_runtime.h"
#include "pacer/configuration.h"
#include "pacer/runtime.h"
#include "platform/libraries/loaded_object.h"

namespace gcpace::api {
namespace {

using options::kMmtkSignatures;
using options::Path;
using pacer::Locked;
using policy::Kind;

struct Hook {
  MmtkFunction function;
  void* (*current_handle)() = nullptr;
};

struct Configuration {
  pacer::Guarded<Hook> hook;
  std::atomic<bool> is_done{false};
};
constinit Configuration g_configuration;

Hook current_hook() {
  const Locked held;
  return g_configuration.hook.with(held);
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
  const MmtkOptions given = mmtk_options();
  if (given.signature == 0) {
    say_why_not("its signature is unknown; set --mmtk-signature");
  } else {
    set_mmtk_hook({sizeof(gcpace_mmtk_hook), nullptr, given.signature, given.flags});
  }
}

Kind serve(void* tls) {
  const Hook hook = current_hook();
  if (hook.function.collect == nullptr) return Kind::kNone;
  if (tls == nullptr && hook.current_handle != nullptr) tls = hook.current_handle();
  if (tls == nullptr && hook.current_handle == nullptr) {
    say_why_not("a safe point gave no handle; pass one, or set --mmtk-handle-function");
  }
  return tls != nullptr ? serve_request(hook.function, tls) : Kind::kNone;
}

}  // namespace

MmtkOptions mmtk_options() {
  const options::Settings settings = pacer::current_settings();
  const auto* name = std::ranges::find(kMmtkSignatures, settings.mmtk_signature.name);
  const auto signature = static_cast<int32_t>(name - kMmtkSignatures.begin());
  // Only the later signatures can say which kind is wanted.
  const bool has_generations = settings.mmtk_generations && signature > GCPACE_MMTK_TLS;
  return {settings.mmtk_function, signature,
          static_cast<uint32_t>(GCPACE_COLLECTS_PARALLEL |
                                (has_generations ? GCPACE_HAS_GENERATIONS : 0) |
                                (settings.mmtk_frees_late ? GCPACE_FREES_LATE : 0))};
}

int set_mmtk_hook(const gcpace_mmtk_hook& hook) {
  if (hook.signature < GCPACE_MMTK_TLS || hook.signature > GCPACE_MMTK_TLS_KIND ||
      (hook.flags & (GCPACE_CALL_ON_HELPER | GCPACE_HAS_SLICES)) != 0) {
    return GCPACE_ERROR_INVALID;
  }
  g_configuration.is_done = true;
  const options::Settings settings = pacer::current_settings();
  Hook found{{hook.function, hook.signature}};
  if (found.function.collect == nullptr) {
    found.function.collect = reinterpret_cast<void (*)()>(find_export(settings.mmtk_function));
  }
  const bool names_handle = !text_in(settings.mmtk_handle_function).empty();
  if (names_handle) {
    found.current_handle =
        reinterpret_cast<void* (*)()>(find_export(settings.mmtk_handle_function));
  }
  if (found.function.collect == nullptr || (names_handle && found.current_handle == nullptr)) {
    const Path& name =
        found.function.collect == nullptr ? settings.mmtk_function : settings.mmtk_handle_function;
    say_why_not("nothing exports ", text_in(name));
    return GCPACE_ERROR_UNKNOWN;
  }

  gcpace_runtime runtime{};
  runtime.name = "mmtk";
  runtime.flags = hook.flags | GCPACE_STOPS_THE_WORLD;
  if (hook.signature == GCPACE_MMTK_TLS) runtime.flags &= ~GCPACE_HAS_GENERATIONS;
  const int result = register_runtime(runtime);
  const Locked held;
  if (result == GCPACE_OK) g_configuration.hook.with(held) = found;
  return result;
}

void forget_mmtk_hook() {
  const Locked held;
  g_configuration.hook.with(held) = {};
}

Kind mmtk_safepoint(void* tls) {
  if (!g_configuration.is_done.load(std::memory_order_relaxed) &&
      !g_configuration.is_done.exchange(true)) {
    configure_from_options();
  }
  brake_if_ahead();
  return pacer::pending_kind() == Kind::kNone ? Kind::kNone : serve(tls);
}

}  // namespace gcpace::api
