// The commands that describe this one. All they write comes from the parser and the options table.
#pragma once

#include "cli/arguments.h"

namespace gcpace::cli {

int execute_command(const OptionsCommand& command);
int execute_command(const ManualCommand& command);
int execute_command(const CompletionsCommand& command);

}  // namespace gcpace::cli
