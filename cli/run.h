#pragma once

#include "cli/arguments.h"

namespace gcpace::cli {

// `gcpace run`. Returns only if the program could not be started, with the status to exit with.
int run_program(const RunCommand& run, std::span<char*> arguments);

}  // namespace gcpace::cli
