// The runtime that a program registers through the C API. Results are those of that API.
#pragma once

#include "gcpace.h"

namespace gcpace::pacer {

int register_runtime(const gcpace_runtime& runtime);
int unregister_runtime();
void reset_registered_runtime_in_child();

}  // namespace gcpace::pacer
