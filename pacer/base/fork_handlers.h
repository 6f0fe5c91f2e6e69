// Lets each part look after its own state when the process forks. Beside that state it writes:
//
//     void reset_in_child(const Held& held) { ... }
//     GCPACE_ON_FORK(kInChild, reset_in_child);
//
// The linker gathers the handlers, so there is no list to keep and no constructor to run. They run
// on the forking thread in no fixed order, so each must touch its own part alone.
#pragma once

#include <cstdint>

#include "pacer/base/lock.h"

namespace gcpace::pacer {

// The first two are left out if the lock could not be had in time.
enum class ForkMoment : uint8_t { kBefore, kInParent, kInChild };

struct ForkHandler {
  ForkMoment moment;
  void (*run)(const Held&);
};

// With its alignment given, no compiler pads it, so the section is an array.
#define GCPACE_ON_FORK(moment, function)                                                         \
  [[gnu::used, gnu::retain, gnu::section("gcpace_fork_handlers"),                                \
    gnu::aligned(alignof(::gcpace::pacer::ForkHandler))]] constinit ::gcpace::pacer::ForkHandler \
      g_##function##_##moment {                                                                  \
    ::gcpace::pacer::ForkMoment::moment, function                                                \
  }

void run_fork_handlers(const Held& held, ForkMoment moment);

}  // namespace gcpace::pacer
