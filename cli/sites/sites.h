// Turns a process's sampled sites into names, after it has ended.
#pragma once

#include <vector>

#include "cli/json.h"
#include "counters/diagnostics_page.h"

namespace gcpace::cli {

// Adds the libraries and the lines to the process's summary, and returns its `site` records for a
// trace, with the most bytes that waited or are live first. Unless `for_trace`, there are none, and
// no library's file is read.
std::vector<Json> add_sites(Json& process, const counters::Sites& sites, bool for_trace);

}  // namespace gcpace::cli
