// Gets the adapter called where R could run finalizers. R does that on entering its evaluator, but
// only at every thousandth time, and a loop can make gigabytes of garbage meanwhile. So libR's
// calls of its evaluator are redirected, where they go through its linkage table. Elsewhere the
// thousandth times have to do.
#pragma once

#include <cstdint>

#include "platform/libraries/loaded_object.h"

namespace gcpace::runtimes::r {

// Each is called on R's thread, and none inside another.
struct Visitor {
  // Asked at each point while a visit is wanted. True puts it off to the next.
  bool (*is_waiting)();
  // After ask_for_visit(), and once as R comes up. It runs in a top-level context of its own with
  // interrupts suspended, like a finalizer.
  void (*visit)();
  // The same, in place of a full collection that the program or R has called for.
  void (*collect_for_program)();
  // R is about to run the finalizers that were registered for its exit.
  void (*exit)();
};

// Chains R's event hook, whose first call does the rest. Safe in a hook.
void listen(const platform::LoadedObject& library, const Visitor& visitor);

// Any thread. Safe in a hook.
void ask_for_visit();

// Whether a visit can come at any evaluation, and not only at every thousandth.
bool visits_promptly();

// How often R has looked for events, which it does about once in a thousand evaluations.
int64_t poll_count();

}  // namespace gcpace::runtimes::r
