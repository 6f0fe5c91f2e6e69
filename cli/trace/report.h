// `gcpace report` and `gcpace folded`, which show what a trace holds.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

int execute_command(const ReportCommand& command);
int execute_command(const FoldedCommand& command);

}  // namespace gcpace::cli
