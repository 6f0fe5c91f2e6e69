// The call stack of a trace's `site` record, as a flame graph has it.
#pragma once

#include <string>
#include <vector>

#include "cli/json.h"

namespace gcpace::cli {

struct Frame {
  std::string name;
  bool is_runtimes = false;  // Of the program's own language, and not native.
};

// Outermost first. The runtime's frames are named "function (file:line)", and come before the rest.
std::vector<Frame> frames_of(const Json& site, bool with_runtime_frames);

}  // namespace gcpace::cli
