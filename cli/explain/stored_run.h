// The summary of a run that was stored, as a summary or as a trace.
#pragma once

#include <string>

#include "cli/json.h"

namespace gcpace::cli {

// A trace has no summaries if gcpace was killed with the program. They are then made from its
// samples.
Json summary_of_stored(const std::string& path);

}  // namespace gcpace::cli
