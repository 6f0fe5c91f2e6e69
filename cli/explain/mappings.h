// What /proc tells of another process's mappings.
#pragma once

#include <sys/types.h>

#include <optional>

#include "cli/json.h"
#include "platform/process.h"

namespace gcpace::cli {

// Its resident memory, with each shared page divided among the processes that have it. Empty if
// that may not be read.
std::optional<platform::Resident> read_own_share(pid_t pid);

// The largest kinds of mapping, each with a `name` and `resident_bytes`.
Json largest_mappings(pid_t pid);

}  // namespace gcpace::cli
