#include "api/registered_runtime.h"

#include <atomic>

#include "api/heap_use.h"
#include "pacer/requests.h"
#include "pacer/runtime.h"
#include "pacer/state/settings.h"

namespace gcpace::api {
namespace {

using pacer::Locked;

bool calls_on_helper(const gcpace_runtime& runtime) {
  return (runtime.flags & GCPACE_CALL_ON_HELPER) != 0;
}

class RegisteredRuntime final : public pacer::Runtime {
 public:
  bool wake() override {
    const Locked held;
    const gcpace_runtime& described = description.with(held);
    if (described.on_request == nullptr) return false;
    if (calls_on_helper(described)) return true;
    const gcpace_request request = pacer::pending_request();
    described.on_request(&request, described.context);
    return false;
  }

  void serve_on_helper() override {
    gcpace_runtime called{};
    gcpace_request request{};
    {
      const Locked held;
      called = description.with(held);
      request = pacer::pending_request();
      if (!is_attached(*this) || !calls_on_helper(called) || request.kind == GCPACE_NONE) return;
    }
    called.on_request(&request, called.context);
  }

  [[nodiscard]] pacer::HeapSize heap_size() const override { return told_heap_size(Locked()); }

  // Such a runtime need not call us again, so there is no later safe point to wait for.
  void resume_in_child() override {
    if (const Locked held; !calls_on_helper(description.with(held))) return;
    pacer::reach_safe_point();
  }

  pacer::Guarded<gcpace_runtime> description;
};

constinit RegisteredRuntime g_registered;

pacer::RuntimeTraits traits_of(const gcpace_runtime& runtime) {
  const auto has = [&](uint32_t flag) { return (runtime.flags & flag) != 0; };
  pacer::RuntimeTraits traits;
  traits.name = runtime.name != nullptr && *runtime.name != '\0' ? runtime.name : "custom";
  traits.has_generations = has(GCPACE_HAS_GENERATIONS);
  traits.has_slices = has(GCPACE_HAS_SLICES);
  traits.frees_late = has(GCPACE_FREES_LATE);
  traits.collects_parallel = has(GCPACE_COLLECTS_PARALLEL);
  traits.stops_the_world = has(GCPACE_STOPS_THE_WORLD);
  traits.allows_helper = !has(GCPACE_NO_HELPER);
  traits.needs_helper = has(GCPACE_CALL_ON_HELPER);
  if (runtime.on_request != nullptr) {
    using enum pacer::HelperUse;
    traits.helper_use = traits.needs_helper ? kCollects : kCallsOut;
  }
  traits.cannot_be_asked = traits.has_untold_triggers = traits.paces_heap = true;
  traits.discounts_untouched_bytes = false;
  return traits;
}

}  // namespace

int register_runtime(const gcpace_runtime& runtime) {
  const bool on_helper = calls_on_helper(runtime);
  if (on_helper && (runtime.on_request == nullptr || (runtime.flags & GCPACE_NO_HELPER) != 0)) {
    return GCPACE_ERROR_INVALID;
  }
  {
    const Locked held;
    if (is_attached(g_registered)) return GCPACE_ERROR_BUSY;
    if (on_helper && !settings(held).helper_thread) return GCPACE_ERROR_THREAD;
    if (pacer::Runtime* built_in = pacer::paced_runtime()) detach(*built_in);
    g_registered.description.with(held) = runtime;
    forget_heap_use(held);
    install(held, g_registered, traits_of(runtime));
  }
  pacer::settle_in();
  if (!on_helper || pacer::ensure_helper()) return GCPACE_OK;
  detach(g_registered);
  return GCPACE_ERROR_THREAD;
}

int unregister_runtime() {
  bool may_be_called = false;
  {
    const Locked held;
    if (!is_attached(g_registered)) return GCPACE_ERROR_UNKNOWN;
    detach(g_registered);
    may_be_called = calls_on_helper(g_registered.description.with(held));
  }
  if (may_be_called) pacer::await_end_of_serving();
  return GCPACE_OK;
}

}  // namespace gcpace::api
