#include "pacer/registered_runtime.h"

#include "pacer/helper_thread.h"
#include "pacer/state.h"

namespace gcpace::pacer {
namespace {

class RegisteredRuntime final : public Runtime {
 public:
  bool wake() override {
    if (described.on_request == nullptr) return false;
    if (calls_on_helper()) return true;
    const gcpace_request request = pending_request();
    described.on_request(&request, described.context);
    return false;
  }

  void serve_on_helper() override {
    std::unique_lock locked(g_state.lock);
    const gcpace_request request = pending_request();
    if (!is_attached(*this) || !calls_on_helper() || request.kind == GCPACE_NONE) return;
    const gcpace_runtime called = described;
    calls_begun.fetch_add(1);
    locked.unlock();
    called.on_request(&request, called.context);
    calls_ended.fetch_add(1);
  }

  // Such a runtime need not call us again, so there is no later safe point to wait for.
  void resume_in_child() override {
    if (calls_on_helper()) reach_safe_point();
  }

  [[nodiscard]] bool calls_on_helper() const {
    return (described.flags & GCPACE_CALL_ON_HELPER) != 0;
  }

  gcpace_runtime described{};  // Guarded by the pacer's lock.
  std::atomic<uint64_t> calls_begun{0};
  std::atomic<uint64_t> calls_ended{0};
};

constinit RegisteredRuntime g_registered;

RuntimeTraits traits_of(const gcpace_runtime& runtime) {
  const auto has = [&](uint32_t flag) { return (runtime.flags & flag) != 0; };
  RuntimeTraits traits;
  traits.name = runtime.name != nullptr && *runtime.name != '\0' ? runtime.name : "custom";
  traits.has_generations = has(GCPACE_HAS_GENERATIONS);
  traits.has_slices = has(GCPACE_HAS_SLICES);
  traits.frees_late = has(GCPACE_FREES_LATE);
  traits.collects_parallel = has(GCPACE_COLLECTS_PARALLEL);
  traits.allows_helper = !has(GCPACE_NO_HELPER);
  traits.needs_helper = has(GCPACE_CALL_ON_HELPER);
  traits.discounts_untouched_bytes = false;
  return traits;
}

}  // namespace

int register_runtime(const gcpace_runtime& runtime) {
  const bool on_helper = (runtime.flags & GCPACE_CALL_ON_HELPER) != 0;
  if (on_helper && (runtime.on_request == nullptr || (runtime.flags & GCPACE_NO_HELPER) != 0)) {
    return GCPACE_ERROR_INVALID;
  }
  {
    const Locked locked(g_state.lock);
    if (is_attached(g_registered)) return GCPACE_ERROR_BUSY;
    if (on_helper && !g_state.settings.helper_thread) return GCPACE_ERROR_THREAD;
    if (Runtime* built_in = g_state.runtime.load()) detach(*built_in);
    g_registered.described = runtime;
    install(g_registered, traits_of(runtime));
  }
  if (on_helper) stop_helper_with_own_folders();
  settle_in();
  if (!on_helper || start_helper()) return GCPACE_OK;
  detach(g_registered);
  return GCPACE_ERROR_THREAD;
}

int unregister_runtime() {
  uint64_t calls_begun = 0;
  {
    const Locked locked(g_state.lock);
    if (!is_attached(g_registered)) return GCPACE_ERROR_UNKNOWN;
    detach(g_registered);
    calls_begun = g_registered.calls_begun;
  }
  if (!on_helper_thread()) {
    platform::wait_until([&] { return g_registered.calls_ended >= calls_begun; },
                         platform::kForeverNs);
  }
  return GCPACE_OK;
}

void reset_registered_runtime_in_child() {
  if (!on_helper_thread()) g_registered.calls_ended = g_registered.calls_begun.load();
}

}  // namespace gcpace::pacer
