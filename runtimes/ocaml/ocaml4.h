// OCaml 4.13 and 4.14. All work is done in the runtime's own major slices, which we ask for and
// enlarge. A whole major is its largest slices, one straight after another. A brief one is smaller
// slices, one for each MiB that the program goes on to grow by.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& ocaml4_adapter();

}  // namespace gcpace::runtimes
