#include "pacer/configuration.h"

#include "options/environment.h"
#include "pacer/acting/decision.h"
#include "pacer/fork.h"
#include "pacer/publishing/publish.h"
#include "pacer/sensors/memory_use.h"
#include "pacer/sensors/memory_watch.h"
#include "pacer/state/engine.h"
#include "pacer/state/notes.h"
#include "pacer/state/settings.h"
#include "platform/errno_guard.h"
#include "platform/libraries/allocator_control.h"
#include "platform/libraries/libc.h"

namespace gcpace::pacer {
namespace {

using options::Option;

// A policy's state starts from its knobs, so it starts again when one of them changes.
bool restarts_policy(const Option& option) {
  return option.group == Option::Group::kPolicyKnob || option.name.view() == "policy" ||
         option.name.view() == "limit";
}

bool try_change(const Held& held, const Option& option, std::string_view text, TextWriter& error) {
  const std::string_view name = option.name.view();
  if (option.when == Option::When::kStartOnly) {
    option.write_variable(error << name << ": cannot be changed while running; set ");
    return false;
  }
  options::Settings changed = settings(held);
  if (!set_option(option, name, text, changed, error)) return false;
  if (const options::Contradiction bounds = find_contradiction(changed)) {
    error << bounds.upper->name.view() << " would be below " << bounds.lower->name.view();
    return false;
  }
  edit_settings(held) = changed;
  return true;
}

}  // namespace

void start() {
  if (has_started()) return;
  const platform::ErrnoGuard keep_errno;
  platform::find_allocator_controls();
  platform::find_stack_overhead();
  const Locked held;
  if (has_started()) return;
  load_host_settings(edit_settings(held));
  reconfigure(held, true);
  register_fork_handlers();
  mark_started(held);
}

options::Settings current_settings() {
  const Locked held;
  return settings(held);
}

bool change_option(const Option& option, std::string_view text, TextWriter& error) {
  const std::string_view name = option.name.view();
  const bool moves_ceiling = name == "memory-limit" || name == "system-root";
  {
    const Locked held;
    if (!try_change(held, option, text, error)) return false;
    if (name == "policy") edit_custom_policy(held) = {};
    reconfigure(held, restarts_policy(option));
  }
  if (moves_ceiling) {
    forget_memory_limits();
    read_memory_use();
  }
  const Locked held;
  decide(held);
  publish(held);
  return true;
}

void supply_policy(const gcpace_policy& policy) {
  const Locked held;
  edit_custom_policy(held) = policy;
  reconfigure(held, false);
  decide(held);
  publish(held);
}

void set_note(counters::Topic topic, std::string_view text) {
  const Locked held;
  write_note(held, topic) << text;
  publish_notes(held);
}

}  // namespace gcpace::pacer
