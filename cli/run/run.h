// `gcpace run`. Returns only if the program could not be started, with the status to exit with.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

int execute_command(const RunCommand& run);

}  // namespace gcpace::cli
