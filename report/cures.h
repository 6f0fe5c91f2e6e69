// A sentence on each cure that a process is without. It reads only the figures that it is given.
#pragma once

#include "counters/figures.h"

namespace gcpace::report {

// Any may be empty.
std::array<counters::Note, 5> cures_that_are_off(const counters::Figures& figures);

}  // namespace gcpace::report
