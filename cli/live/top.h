// `gcpace top` and `gcpace stats`, which look at running processes.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

int execute_command(const TopCommand& command);
int execute_command(const StatsCommand& command);

}  // namespace gcpace::cli
