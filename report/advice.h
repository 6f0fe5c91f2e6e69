// What to do about a finding. tests/process/test_advice.py follows each piece of advice.
#pragma once

#include "report/findings.h"

namespace gcpace::report {

// Empty where nothing is known to help.
std::string_view advice_on(const Finding& finding, const counters::Figures& figures);
// Empty unless it was dear and cured nothing.
std::string_view advice_on_cost(const Findings& findings, const counters::Figures& figures);

}  // namespace gcpace::report
