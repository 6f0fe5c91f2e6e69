// What the pacer knows of the calling thread. No other thread reads it, and the child of a fork has
// that of the thread which forked.
#pragma once

#include <cstdint>

#include "platform/invariant.h"

namespace gcpace::pacer {

struct ThisThread {
  int hook_depth = 0;
  bool is_helper = false;
  enum class Tracking : uint8_t { kNotYet, kTracked, kOver };
  Tracking tracking = Tracking::kNotYet;  // Of its exit.

  // While it forks.
  bool has_fork_lock = false;
  bool has_stopped_helper = false;

  int64_t suspensions = 0;  // Its calls of gcpace_pause that it has not undone.
  // The number of the last collection that it began, and its CPU clock then.
  int64_t collection = 0;
  int64_t collection_cpu_ns = 0;

  // While free memory waits in a process with no runtime: the last reading that it has heard of,
  // and the size of its next batch.
  int64_t seen_reading_ns = 0;
  int64_t batch_bytes = 0;
};

ThisThread& this_thread();

[[nodiscard]] inline bool is_in_hook() { return this_thread().hook_depth > 0; }

// Marks the code that runs inside an allocation hook, so that whatever allocates, waits or collects
// can keep out of it.
class HookScope {
 public:
  HookScope() { ++this_thread().hook_depth; }
  HookScope(const HookScope&) = delete;
  HookScope& operator=(const HookScope&) = delete;
  ~HookScope() { --this_thread().hook_depth; }
};

inline void assert_outside_hook() { GCPACE_ASSERT(!is_in_hook(), "we are not inside a hook"); }

}  // namespace gcpace::pacer
