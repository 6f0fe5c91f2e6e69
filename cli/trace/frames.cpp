#include "cli/trace/frames.h"

#include <algorithm>

namespace gcpace::cli {

std::vector<Frame> frames_of(const Json& site, bool with_runtime_frames) {
  std::vector<Frame> frames;
  for (const Json& name : site.at("stack")) frames.push_back({name.get<std::string>()});
  if (with_runtime_frames && site.contains("runtime_stack")) {
    for (const Json& frame : site.at("runtime_stack")) {
      const std::string place =
          frame.at("file").get<std::string>() + ":" + to_text(frame.at("line"));
      std::string name = frame.value("function", "");
      frames.push_back({name.empty() ? place : name.append(" (" + place + ")"), true});
    }
  }
  std::ranges::reverse(frames);
  return frames;
}

}  // namespace gcpace::cli
