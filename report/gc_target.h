// Words for how near the `cpu` policy has come to its target. Any thread.
#pragma once

#include <string_view>

#include "counters/costs.h"
#include "platform/text.h"

namespace gcpace::report {

// "met", "approaching" or "unreachable". Empty under another policy.
std::string_view gc_target_state(const counters::Costs& costs);

// A sentence with the cause and the remedy, or nothing if there is no shortfall.
void explain_gc_target(TextWriter& out, const counters::Costs& costs);

}  // namespace gcpace::report
