// The commands that look at running processes.
#pragma once

#include "cli/arguments.h"

namespace gcpace::cli {

int execute_command(const TopCommand& command);
int execute_command(const StatsCommand& command);
int execute_command(const MetricsCommand& command);

}  // namespace gcpace::cli
