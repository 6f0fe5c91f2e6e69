// Marks the code that runs inside an allocation hook, so that whatever allocates, waits or collects
// can keep out of it. Each thread has its own mark.
#pragma once

#include "platform/invariant.h"

namespace gcpace::pacer {

[[gnu::tls_model("initial-exec")]] inline constinit thread_local int t_hook_depth = 0;

[[nodiscard]] inline bool is_in_hook() { return t_hook_depth > 0; }

class HookScope {
 public:
  HookScope() { ++t_hook_depth; }
  HookScope(const HookScope&) = delete;
  HookScope& operator=(const HookScope&) = delete;
  ~HookScope() { --t_hook_depth; }
};

inline void assert_outside_hook() { GCPACE_ASSERT(!is_in_hook(), "we are not inside a hook"); }

}  // namespace gcpace::pacer
