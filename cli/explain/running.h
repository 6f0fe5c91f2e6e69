// Watches a process that is already running, with its descendants. It only reads.
#pragma once

#include <sys/types.h>

#include "cli/commands.h"
#include "cli/json.h"

namespace gcpace::cli {

// Their summary, with a `total` if there are several. It also writes the trace that was asked for.
Json explain_running(pid_t pid, const ExplainCommand& command);

}  // namespace gcpace::cli
