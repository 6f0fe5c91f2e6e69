// Parses the command line, which is built from the options table.
#pragma once

#include <span>

#include "cli/commands.h"

namespace gcpace::cli {

Command parse_arguments(std::span<char*> arguments);

}  // namespace gcpace::cli
