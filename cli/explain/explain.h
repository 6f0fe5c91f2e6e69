// `gcpace explain`.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

int execute_command(const ExplainCommand& command);

}  // namespace gcpace::cli
