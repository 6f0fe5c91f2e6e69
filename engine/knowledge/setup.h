// What the engine has been told of the settings and of the runtime.
#pragma once

#include "engine/events.h"
#include "policy/any_policy.h"

namespace gcpace::engine {

// The settings for a built-in policy with these knobs.
inline Configured settings_for(std::string_view policy_name, const policy::Knobs& knobs) {
  const auto& names = policy::AnyPolicy::kNames;
  return {.policy = std::ranges::find(names, policy_name) - names.begin(),
          .restarts = true,
          .knobs = knobs};
}

struct Setup {
  Configured settings;
  Attached runtime;
  bool is_configured = false;
  bool has_runtime = false;
  int64_t heap_bytes = 0;  // In use in the runtime's own heap.
  bool is_stopped = false;
  int64_t suspensions = 0;

  [[nodiscard]] const policy::Knobs& knobs() const { return settings.knobs; }
  // One that this build does not have is `off`.
  [[nodiscard]] std::string_view built_in_policy() const {
    const auto& names = policy::AnyPolicy::kNames;
    const auto place = static_cast<size_t>(settings.policy);
    return place < names.size() ? names[place] : policy::Off::kName;
  }
  [[nodiscard]] std::string_view policy_name() const {
    return settings.has_custom_policy ? "custom" : built_in_policy();
  }
  [[nodiscard]] bool is_off() const { return policy_name() == policy::Off::kName; }
  // The other policies are published rules, or the user's own, and are followed to the letter.
  [[nodiscard]] bool is_auto() const { return policy_name() == policy::Auto::kName; }
};

}  // namespace gcpace::engine
