// `gcpace report`, which draws what a trace or a summary holds.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

int execute_command(const ReportCommand& command);

}  // namespace gcpace::cli
