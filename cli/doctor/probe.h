// Loads a program with the shim, and hears what that finds. The user's own code does not run.
#pragma once

#include "cli/commands.h"
#include "cli/doctor/resolved_program.h"
#include "counters/figures.h"

namespace gcpace::cli {

struct Findings {
  counters::Figures figures{};
  bool loaded = false;  // The shim was in the process.
  std::string failure;  // How it ended and what it said, unless it ended well.
};

// The shim must be in this process's LD_PRELOAD.
Findings probe(const ResolvedProgram& resolved, const RunCommand& run);

}  // namespace gcpace::cli
