// `gcpace doctor`. Its status is 0 only if the program will be paced.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

int execute_command(const DoctorCommand& command);

}  // namespace gcpace::cli
