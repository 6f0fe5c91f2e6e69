// What the report's script draws, gathered from a trace or a summary of any length.
#pragma once

#include <string>

#include "cli/json.h"

namespace gcpace::cli {

Json read_report_data(const std::string& path);

}  // namespace gcpace::cli
