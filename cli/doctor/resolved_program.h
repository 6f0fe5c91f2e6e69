// Works out which file a command comes down to, without running any of it.
#pragma once

#include <span>
#include <string>
#include <vector>

namespace gcpace::cli {

struct ResolvedProgram {
  std::string path;
  // For a stock interpreter, or a version manager's stand-in for one: the arguments of a program of
  // ours that does nothing. Empty for anything else, which must be stopped before its main().
  std::vector<std::string> idle_arguments;
  bool sets_preload = false;  // An `env` on the way replaces or clears LD_PRELOAD.
};

// Follows PATH, #! lines and `env`, whose changes it makes to this process's own environment.
// Fails with 126 or 127, as `gcpace run` would.
ResolvedProgram resolve_program(std::span<char*> program);

}  // namespace gcpace::cli
