#include "pacer/state/settings.h"

#include <atomic>

#include "options/table.h"
#include "pacer/state/engine.h"
#include "pacer/state/paced_runtime.h"

namespace gcpace::pacer {
namespace {

struct Configuration {
  Guarded<options::Settings> settings;
  Guarded<gcpace_policy> custom_policy;
  std::atomic<bool> has_started{false};
};
constinit Configuration g_configuration;

}  // namespace

const options::Settings& settings(const Held& held) { return edit_settings(held); }
const gcpace_policy& custom_policy(const Held& held) { return edit_custom_policy(held); }
options::Settings& edit_settings(const Held& held) { return g_configuration.settings.with(held); }
gcpace_policy& edit_custom_policy(const Held& held) {
  return g_configuration.custom_policy.with(held);
}

void reconfigure(const Held& held, bool restart) {
  using Mode = options::MemoryLimit::Mode;
  const options::Settings& given = settings(held);
  const bool is_custom = custom_policy(held).due != nullptr;
  engine::Configured configured = engine::settings_for(
      given.policy.name,
      options::effective_knobs(given, {is_custom, traits(held).own_limit_bytes}));
  configured.restarts = restart;
  configured.has_custom_policy = is_custom;
  configured.compacts = given.auto_compact;
  configured.allows_helper = given.helper_thread;
  configured.paces_children = given.children;
  configured.has_own_memory_limit =
      given.memory_limit.mode == Mode::kBytes || given.memory_limit.mode == Mode::kFraction;
  configured.page_fault_ns = given.page_fault_ns;
  configured.has_own_max_pause = options::has_own_max_pause(given);
  record(held, configured);
}

bool has_started() { return g_configuration.has_started.load(std::memory_order_acquire); }
void mark_started(const Held& /*held*/) {
  g_configuration.has_started.store(true, std::memory_order_release);
}

}  // namespace gcpace::pacer
