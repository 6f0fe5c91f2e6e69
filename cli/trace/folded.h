// `gcpace folded`, which writes a trace's sites for flame graph tools.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

int execute_command(const FoldedCommand& command);

}  // namespace gcpace::cli
