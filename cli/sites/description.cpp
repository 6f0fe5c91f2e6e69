#include "cli/sites/description.h"

#include <algorithm>

namespace gcpace::cli {
namespace {

constexpr size_t kShown = 3;
// A line is named only if it has this share of the top one's bytes. Less is mostly start-up.
constexpr int64_t kLeastShare = 20;

void describe_lines(const Json& process, const char* key, const std::string& fate,
                    std::vector<std::string>& text) {
  auto lines = process.value("lines", Json::array()).get<std::vector<Json>>();
  const auto bytes_of = [key](const Json& line) { return line[key].get<int64_t>(); };
  std::ranges::stable_sort(lines, std::greater(), bytes_of);
  for (const Json& line : std::span(lines).first(std::min(lines.size(), kShown))) {
    if (bytes_of(line) <= bytes_of(lines[0]) / kLeastShare) break;
    text.push_back("  " + size_text(bytes_of(line)) + fate + " from " +
                   printable(line["file"].get<std::string>()) + ":" + line["line"].dump() + " in " +
                   printable(line["function"].get<std::string>()));
  }
}

}  // namespace

std::vector<std::string> describe_sites(const Json& process) {
  std::vector<std::string> text;
  const Json libraries = process.value("libraries", Json::array());
  for (size_t rank = 0; rank < std::min(libraries.size(), kShown); ++rank) {
    const Json& entry = libraries[rank];
    text.push_back("  " + size_text(entry["waited_bytes"]) + " waited for a collection, " +
                   size_text(entry["live_bytes"]) + " still live, of " +
                   size_text(entry["allocated_bytes"]) + " from " +
                   printable(entry["library"].get<std::string>()));
  }
  describe_lines(process, "waited_bytes", " waited for a collection,", text);
  describe_lines(process, "live_bytes", " still live,", text);
  return text;
}

}  // namespace gcpace::cli
