// OCaml 5. As in OCaml 4, all work is done in the runtime's own major slices, but every domain has
// its share of them, and an object is swept two cycles after it has died.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& ocaml5_adapter();

}  // namespace gcpace::runtimes
