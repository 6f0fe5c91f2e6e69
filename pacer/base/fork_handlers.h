// Lets each part reset its own state in the child of a fork. Beside that state it writes:
//
//     void reset_in_child(const Held& held) { ... }
//     GCPACE_IN_CHILD(reset_in_child);
//
// The linker gathers the handlers, so there is no list to keep and no constructor to run. They run
// on the forking thread in no fixed order, so each must touch its own part alone. What a fork
// changes in the decisions is the engine's business, and needs no handler.
#pragma once

#include "pacer/base/lock.h"

namespace gcpace::pacer {

using ForkHandler = void (*)(const Held&);

#define GCPACE_IN_CHILD(function) \
  [[gnu::used, gnu::retain,       \
    gnu::section("gcpace_fork_handlers")]] const ::gcpace::pacer::ForkHandler kInChild = function

void run_fork_handlers(const Held& held);

}  // namespace gcpace::pacer
