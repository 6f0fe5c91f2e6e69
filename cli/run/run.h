#pragma once

#include "cli/arguments.h"

namespace gcpace::cli {

// `gcpace run`. Returns only if the program could not be started, with the status to exit with.
int execute_command(const RunCommand& run);

}  // namespace gcpace::cli
