#include "cli/sites/description.h"

#include <algorithm>

#include "cli/trace/fields.h"

namespace gcpace::cli {
namespace {

constexpr size_t kShown = 3;
// A line is named only if it has this share of the top one's bytes. Less is mostly start-up.
constexpr int64_t kLeastShare = 20;

struct TopLines {
  int64_t most_bytes = 0;
  std::vector<std::string> text;
};

TopLines top_lines(const Json& process, const char* key, const std::string& fate) {
  auto lines = process.value("lines", Json::array()).get<std::vector<Json>>();
  const auto bytes_of = [key](const Json& line) { return number_in(line, key); };
  std::ranges::stable_sort(lines, std::greater(), bytes_of);
  TopLines top;
  for (const Json& line : std::span(lines).first(std::min(lines.size(), kShown))) {
    top.most_bytes = std::max(top.most_bytes, bytes_of(line));
    if (bytes_of(line) <= top.most_bytes / kLeastShare) break;
    top.text.push_back("  " + size_text(bytes_of(line)) + fate + " from " + text_of(line, "file") +
                       ":" + std::to_string(number_in(line, "line")) + " in " +
                       text_of(line, "function"));
  }
  return top;
}

// Empty if the top line accounts for most of what the verdict is about.
std::string describe_shortfall(const Json& process, int64_t top_bytes) {
  const Json& finding = leading_finding(process);
  const std::string kind = text_of(finding, "kind");
  const int64_t bytes = number_in(finding, "bytes");
  if (kind == "garbage" || kind == "allocator_free" || kind == "spike" || bytes == 0) return "";
  if (kind != "live" && text_of(finding, "part") != "live") {
    return "  no line here explains the verdict's " + size_text(bytes) +
           ", which is not from malloc";
  }
  return top_bytes >= bytes / 2 ? ""
                                : "  the top line explains only " + size_text(top_bytes) +
                                      " of the verdict's " + size_text(bytes);
}

}  // namespace

std::vector<std::string> describe_sites(const Json& process) {
  std::vector<std::string> text;
  const Json libraries = process.value("libraries", Json::array());
  for (size_t rank = 0; rank < std::min(libraries.size(), kShown); ++rank) {
    const Json& entry = libraries[rank];
    text.push_back("  " + size_text(number_in(entry, "waited_bytes")) +
                   " waited for a collection, " + size_text(number_in(entry, "live_bytes")) +
                   " still live, of " + size_text(number_in(entry, "allocated_bytes")) + " from " +
                   text_of(entry, "library"));
  }
  TopLines first = top_lines(process, "waited_bytes", " waited for a collection,");
  TopLines second = top_lines(process, "live_bytes", " still live,");
  const std::string shortfall = describe_shortfall(process, second.most_bytes);
  if (!shortfall.empty() && first.text.size() + second.text.size() > 0) text.push_back(shortfall);
  if (second.most_bytes > first.most_bytes) std::swap(first, second);
  text.insert(text.end(), first.text.begin(), first.text.end());
  text.insert(text.end(), second.text.begin(), second.text.end());
  return text;
}

}  // namespace gcpace::cli
