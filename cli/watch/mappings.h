// What /proc tells of another process's mappings.
#pragma once

#include <sys/types.h>

#include "cli/json.h"

namespace gcpace::cli {

// The name of the file whose code mapped most of the other anonymous memory in `parts`, or nothing.
std::string main_mapper(pid_t pid, const counters::Figures& figures, const counters::Parts& parts);

// The largest kinds of mapping, each with a `name` and `resident_bytes`.
Json largest_mappings(pid_t pid);

}  // namespace gcpace::cli
