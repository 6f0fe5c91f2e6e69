// OCaml's own minor collections. They come thousands of times a second, so only their time is added
// up, and they are reported together with the next major cycle.
#pragma once

#include <cstdint>

#include "runtimes/adapter.h"

namespace gcpace::runtimes::ocaml {

void bind_minor_hooks(Library& library);
// Before any of the program's code runs.
void watch_minors();

// Both are for any domain, and cover the minors since either was last called.
int64_t take_minors_ns();
void report_minors();

}  // namespace gcpace::runtimes::ocaml
