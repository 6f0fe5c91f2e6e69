// Reads the live pages of paced processes. It takes no lock, and believes nothing in a page but
// numbers and bounded text: who made it comes from the kernel.
#pragma once

#include <map>
#include <vector>

#include "cli/json.h"
#include "cli/watch/process_usage.h"

namespace gcpace::cli {

std::map<pid_t, counters::Figures> read_live_pages();

// A process that makes no collection publishes no time, so that is taken from outside.
void use_own_clock(counters::Figures& figures, const ProcessUsage& usage);

// Each is a summary so far, with `rss_bytes` added. Ordered by pid.
std::vector<Json> read_paced_processes();

}  // namespace gcpace::cli
