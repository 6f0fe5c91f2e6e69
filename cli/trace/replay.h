// `gcpace replay`, which plays a trace again, and tries another policy on it.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

int execute_command(const ReplayCommand& command);

}  // namespace gcpace::cli
