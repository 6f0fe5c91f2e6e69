// `gcpace completions`. All that it writes comes from the parser.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

int execute_command(const CompletionsCommand& command);

}  // namespace gcpace::cli
