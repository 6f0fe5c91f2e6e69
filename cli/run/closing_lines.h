// The few lines that `gcpace run` prints at the end, safe for a terminal.
#pragma once

#include <string>
#include <vector>

#include "cli/json.h"
#include "cli/run/session.h"

namespace gcpace::cli {

std::vector<std::string> closing_lines(const Report& report, const Json& summary,
                                       const options::Settings& settings);

}  // namespace gcpace::cli
