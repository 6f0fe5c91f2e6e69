// Reads a trace one record at a time, in bounded memory.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "cli/json.h"

namespace gcpace::cli {

struct TraceInfo {
  Json header;
  std::vector<std::string> warnings;  // Also printed.
};

// A field that `visit` finds missing, or of the wrong type, is reported with its file and line.
TraceInfo read_trace(const std::string& path, const std::function<void(const Json&)>& visit);

}  // namespace gcpace::cli
