// A summary's diagnosis, for a terminal. The summary may be from an earlier release.
#pragma once

#include <string>
#include <vector>

#include "cli/json.h"

namespace gcpace::cli {

// The process that the user most needs to hear of, which is seldom the launcher.
const Json& foremost_process(const Json& summary);

// The verdict, after `label`; then the other findings, and the sites.
std::vector<std::string> diagnosis_lines(const Json& process, const std::string& label);

// What the processes take together. Nothing if the summary has no total.
std::vector<std::string> total_lines(const Json& summary, bool is_running);

// All of it, with the parts of memory and every process.
std::string explanation(const Json& summary, bool is_running);

}  // namespace gcpace::cli
