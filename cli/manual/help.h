// `gcpace help`, and --help. All that it writes comes from the parser and the options table.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

int execute_command(const HelpCommand& command);

}  // namespace gcpace::cli
