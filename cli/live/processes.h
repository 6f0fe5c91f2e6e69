// Reads the live pages of paced processes. It takes no lock, and believes nothing in a page but
// numbers and bounded text: who made it comes from the kernel.
#pragma once

#include <vector>

#include "cli/json.h"

namespace gcpace::cli {

// Each is a summary so far, with `rss_bytes` added. Ordered by pid.
std::vector<Json> read_paced_processes();

}  // namespace gcpace::cli
