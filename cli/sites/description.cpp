#include "cli/sites/description.h"

#include <algorithm>

namespace gcpace::cli {

std::vector<std::string> describe_sites(const Json& process) {
  std::vector<std::string> lines;
  const Json libraries = process.value("libraries", Json::array());
  for (size_t rank = 0; rank < std::min<size_t>(libraries.size(), 3); ++rank) {
    const Json& entry = libraries[rank];
    lines.push_back("  " + size_text(entry["waited_bytes"]) + " waited for a collection, " +
                    size_text(entry["live_bytes"]) + " still live, of " +
                    size_text(entry["allocated_bytes"]) + " from " +
                    printable(entry["library"].get<std::string>()));
  }
  return lines;
}

}  // namespace gcpace::cli
