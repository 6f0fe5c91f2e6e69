// The files that the settings of a run ask for.
#pragma once

#include <vector>

#include "cli/output_files.h"
#include "options/settings.h"

namespace gcpace::cli {

// `flags_given` tells flags from variables.
std::vector<Output> outputs_of(const options::Settings& settings, uint64_t flags_given);

// Whether writing it may need a descriptor that this process inherited, as /dev/stdout and a
// shell's process substitution do.
bool may_name_descriptor(const Output& output);

}  // namespace gcpace::cli
