// Why memory grew, in a word and a sentence. docs/diagnosis.md has the rules.
#pragma once

#include "counters/figures.h"

namespace gcpace::pacer {

// Sets the verdict and its sentence, and adds the notes that follow from the figures.
void diagnose(counters::Figures& figures);

}  // namespace gcpace::pacer
