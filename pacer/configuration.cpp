// Start-up, and changes of settings while running.
#include <pthread.h>

#include "pacer/environment.h"
#include "pacer/fork.h"
#include "pacer/memory_watch.h"
#include "pacer/pacer.h"
#include "pacer/publishing.h"
#include "pacer/state.h"
#include "platform/allocator_control.h"
#include "platform/errno_guard.h"

namespace gcpace::pacer {
namespace {

constinit std::atomic<bool> g_started{false};

// A policy's state starts from its knobs, so it starts again when one of them changes.
bool restarts_policy(const Option& option) {
  return option.group == Option::Group::kPolicyKnob || option.name.view() == "policy" ||
         option.name.view() == "limit";
}

bool try_change(const Option& option, std::string_view text, TextWriter& error) {
  const std::string_view name = option.name.view();
  if (option.when == Option::When::kStartOnly) {
    option.write_variable(error << name << ": cannot be changed while running; set ");
    return false;
  }
  Settings changed = g_state.settings;
  if (!set_option(option, name, text, changed, error)) return false;
  if (const Contradiction bounds = find_contradiction(changed)) {
    error << bounds.upper->name.view() << " would be below " << bounds.lower->name.view();
    return false;
  }
  g_state.settings = changed;
  return true;
}

}  // namespace

void configure(bool restart) {
  State& state = g_state;
  const Circumstances around{state.controller.has_supplied_policy(), state.traits.own_limit_bytes};
  state.controller.configure(state.settings.policy.name, effective_knobs(state.settings, around),
                             restart);
}

void start() {
  if (has_started()) return;
  const platform::ErrnoGuard keep_errno;
  platform::find_allocator_controls();
  const Locked locked(g_state.lock);
  if (has_started()) return;
  load_host_settings(g_state.settings);
  configure(true);
  register_fork_handlers();
  g_started.store(true, std::memory_order_release);
}

bool has_started() { return g_started.load(std::memory_order_acquire); }

Settings current_settings() {
  const Locked locked(g_state.lock);
  return g_state.settings;
}

bool change_option(const Option& option, std::string_view text, TextWriter& error) {
  const std::string_view name = option.name.view();
  const bool moves_ceiling = name == "memory-limit" || name == "system-root";
  {
    const Locked locked(g_state.lock);
    if (!try_change(option, text, error)) return false;
    if (name == "policy") g_state.controller.supply({});
    configure(restarts_policy(option));
  }
  if (moves_ceiling) {
    forget_memory_limits();
    read_memory_use();
  }
  const Locked locked(g_state.lock);
  decide(observe());
  publish();
  return true;
}

void supply_policy(const gcpace_policy& policy) {
  const Locked locked(g_state.lock);
  g_state.controller.supply(policy);
  configure(false);
  g_state.controller.withdraw();
  decide(observe());
  publish();
}

}  // namespace gcpace::pacer
