// The runtime that a program registers through the C API. Results are those of that API. Any
// thread, at a safe point.
#pragma once

#include "gcpace.h"

namespace gcpace::api {

int register_runtime(const gcpace_runtime& runtime);
int unregister_runtime();

}  // namespace gcpace::api
