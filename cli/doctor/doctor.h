#pragma once

#include "cli/arguments.h"

namespace gcpace::cli {

// `gcpace doctor`. Its status is 0 only if the program will be paced.
int execute_command(const DoctorCommand& command);

}  // namespace gcpace::cli
