// Marks the code that runs inside an allocation hook, so that assertions can keep out of it
// whatever allocates, waits or collects. Each thread has its own mark. In a release all of this is
// empty.
#pragma once

#include "platform/invariant.h"

namespace gcpace::pacer {

void move_hook_depth(int change);
[[nodiscard]] bool is_in_hook();

class HookScope {
 public:
  HookScope() {
    if (platform::kChecksInvariants) move_hook_depth(1);
  }
  HookScope(const HookScope&) = delete;
  HookScope& operator=(const HookScope&) = delete;
  ~HookScope() {
    if (platform::kChecksInvariants) move_hook_depth(-1);
  }
};

inline void assert_outside_hook() { GCPACE_ASSERT(!is_in_hook(), "we are not inside a hook"); }

}  // namespace gcpace::pacer
