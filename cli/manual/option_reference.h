// `gcpace options`. All that it writes comes from the options table.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

int execute_command(const OptionsCommand& command);

}  // namespace gcpace::cli
