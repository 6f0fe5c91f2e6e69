// Reads a trace one record at a time, gzipped or not, within the limits of reading/limits.h.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "cli/json.h"
#include "cli/trace/reading/input.h"

namespace gcpace::cli {

struct TraceInfo {
  Json header;
  std::vector<std::string> warnings;  // Also printed.
};

// It is given each record, which has a `type`. A `summary` record has passed flaw_in_summary(). A
// field that it finds missing, or of the wrong type, is reported with its file and line.
using RecordVisitor = std::function<void(const Json&)>;

// "-" is standard input.
TraceInfo read_trace(const std::string& path, const RecordVisitor& visit);

// The two halves of that, for a caller that has yet to learn what kind of file it has. The first
// line is the first that is not blank, less any byte-order mark.
std::string_view read_first_line(Input& input, size_t most_bytes);
TraceInfo read_trace_from(Input& input, std::string_view first_line, const RecordVisitor& visit);

}  // namespace gcpace::cli
