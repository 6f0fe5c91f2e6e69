// Becoming the program, with the shim preloaded.
#pragma once

#include <span>
#include <string>

#include "cli/commands.h"

namespace gcpace::cli {

std::string own_path();

// The shim that belongs to this command, as LD_PRELOAD can name it.
std::string find_shim();

// Puts the flags into this process's environment, as the variables that the shim reads.
void export_settings(const RunCommand& run);

// Puts the shim first in LD_PRELOAD, keeping the rest.
void export_preload(const std::string& shim);

// Marks this process as the one that was started, and replaces it. On failure, says why and returns
// what `env` would exit with: 127 if there is no such program, and 126 otherwise.
int execute(std::span<char*> program);

}  // namespace gcpace::cli
