// Who hears requests: the attached runtime with what it has said about itself, or a program that
// only polls. Any thread. What takes no token is lock-free, and safe in a hook.
#pragma once

#include <string_view>

#include "counters/figures.h"
#include "pacer/base/lock.h"
#include "pacer/base/runtime_interface.h"

namespace gcpace::pacer {

// Null if there is none.
Runtime* paced_runtime();
[[nodiscard]] bool has_runtime();
[[nodiscard]] bool is_attached(const Runtime& runtime);
[[nodiscard]] bool has_been_polled();
// A program counts as a listener from its first poll.
void note_poll();
// Whether anybody would hear a request.
[[nodiscard]] bool has_listener();

// Copies the name and the version. The runtime is seen only from publish_runtime() on.
void describe_runtime(const Held& held, const RuntimeTraits& traits);
void publish_runtime(const Held& held, Runtime& runtime);
void forget_runtime(const Held& held);

const RuntimeTraits& traits(const Held& held);
void set_version(const Held& held, std::string_view version, bool is_untested);
void set_own_limit(const Held& held, int64_t bytes);

// What the summary says of the last runtime, which may have gone.
struct RuntimeRecord {
  counters::Name name{};
  counters::Name version{};
  bool is_untested = false;
  bool collects_at_next_object = false;
};
const RuntimeRecord& last_runtime(const Held& held);
// Whether there is or was a runtime, or a program that polls.
bool has_been_paced(const Held& held);

}  // namespace gcpace::pacer
