// The diagnosis in words.
#pragma once

#include "platform/text.h"
#include "report/findings.h"

namespace gcpace::report {

// As in the summary.
std::string_view name_of(Cause cause);
std::string_view name_of(Verdict verdict);
std::string_view name_of(State state);
std::string_view name_of(Trend trend);
// For people.
std::string_view title_of(counters::Part part);

void describe(TextWriter& out, const Finding& finding, const counters::Figures& figures,
              const Memory& memory);

void describe_steady(TextWriter& out, const Memory& memory);
// Nothing, unless the process was killed.
void describe_ending(TextWriter& out, const counters::Figures& figures, const Memory& memory);

}  // namespace gcpace::report
