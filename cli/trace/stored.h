// Opens what an earlier run stored: a summary or a trace, gzipped or not, within the limits.
#pragma once

#include <optional>
#include <string>

#include "cli/trace/reader.h"

namespace gcpace::cli {

struct Stored {
  // Only if the file is a summary, which has then passed flaw_in_summary(). Those of a trace's
  // processes are among its records.
  std::optional<Json> summary;
  TraceInfo trace;  // Its header is null if the file is a summary.
};

// `visit` sees the records of a trace, as in read_trace(). "-" is standard input.
Stored read_stored(const std::string& path, const RecordVisitor& visit);

}  // namespace gcpace::cli
