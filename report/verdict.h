// Why memory grew, in a word and a sentence. docs/diagnosis.md has the rules. It reads only
// the figures that it is given, so the shim and the command share it, on any thread.
#pragma once

#include "counters/figures.h"

namespace gcpace::report {

// Sets the verdict and its sentence, and adds the notes that follow from the figures.
void diagnose(counters::Figures& figures);

// Those of the topics, and then one on an untested version. Any may be empty.
using AllNotes = std::array<counters::Note, std::tuple_size_v<counters::Notes> + 1>;
AllNotes notes_of(const counters::Figures& figures);

}  // namespace gcpace::report
