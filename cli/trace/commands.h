// The commands that read a trace.
#pragma once

#include "cli/arguments.h"

namespace gcpace::cli {

int execute_command(const ReportCommand& command);
int execute_command(const FoldedCommand& command);
int execute_command(const ReplayCommand& command);

}  // namespace gcpace::cli
