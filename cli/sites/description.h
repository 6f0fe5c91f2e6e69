// What the closing lines say of a process's sites.
#pragma once

#include <string>
#include <vector>

#include "cli/json.h"

namespace gcpace::cli {

// `process` is a summary of any version, or one of its children. Empty if it has no sites.
std::vector<std::string> describe_sites(const Json& process);

}  // namespace gcpace::cli
