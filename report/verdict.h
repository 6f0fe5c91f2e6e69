// Why memory grew, in a word and a sentence. docs/diagnosis.md has the rules. It reads only
// the figures that it is given, so the shim and the command share it, on any thread.
#pragma once

#include "counters/figures.h"

namespace gcpace::report {

// Sets the verdict and its sentence, and adds the notes that follow from the figures.
void diagnose(counters::Figures& figures);

}  // namespace gcpace::report
