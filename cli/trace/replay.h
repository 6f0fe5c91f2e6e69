// `gcpace replay`, which tries another policy on a trace.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

int execute_command(const ReplayCommand& command);

}  // namespace gcpace::cli
