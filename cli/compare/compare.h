// `gcpace compare`. Its status is 1 if any run failed.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

int execute_command(const CompareCommand& command);

}  // namespace gcpace::cli
