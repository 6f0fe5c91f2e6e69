#pragma once

#include "cli/arguments.h"

namespace gcpace::cli {

// `gcpace compare`. Its status is 1 if any run failed.
int execute_command(const CompareCommand& command);

}  // namespace gcpace::cli
