#include "cli/sites/sites.h"

#include <charconv>
#include <filesystem>
#include <map>

#include "cli/sites/symbols.h"

namespace gcpace::cli {
namespace {

using counters::Site;
using counters::Sites;

// A summary is also one record of a trace, which has a limit.
constexpr size_t kListedLines = 500;

bool only_passes_allocations_on(const std::string& path) {
  const std::string name = std::filesystem::path(path).filename();
  return name.starts_with("libc.so") || name.starts_with("libstdc++") || name.starts_with("libc++");
}

void add_bytes(Json& entry, const Site& site) {
  const auto add = [&](const char* key, int64_t bytes) {
    entry[key] = entry.value(key, int64_t{0}) + std::clamp<int64_t>(bytes, 0, int64_t{1} << 50);
  };
  add("allocated_bytes", site.allocated_bytes);
  add("waited_bytes", site.waited_bytes);
  add("live_bytes", site.allocated_bytes - site.freed_bytes);
}

void sort_by_blame(Json& entries) {
  const auto blame = [](const Json& entry) {
    return std::pair(entry["waited_bytes"].get<int64_t>() + entry["live_bytes"].get<int64_t>(),
                     entry["allocated_bytes"].get<int64_t>());
  };
  std::stable_sort(entries.begin(), entries.end(),
                   [&](const Json& a, const Json& b) { return blame(a) > blame(b); });
}

// Here and below, no count or place is trusted: the host may have written over the page.
std::string name_at(const Sites& sites, uint32_t start) {
  return std::string(
      text_in(std::span(sites.text).subspan(std::min<size_t>(start, sites.text.size()))));
}

// Node names an ES module by its URL.
std::string path_of(const std::string& file) {
  constexpr std::string_view kScheme = "file://";
  if (!file.starts_with(kScheme)) return file;
  std::string path;
  for (size_t at = kScheme.size(); at < file.size(); ++at) {
    const std::string_view digits = head(tail(file, at + 1), 2);
    uint8_t byte = 0;
    const bool is_escape =
        file[at] == '%' && digits.size() == 2 &&
        std::from_chars(digits.data(), digits.data() + 2, byte, 16).ptr == digits.data() + 2;
    path += is_escape ? static_cast<char>(byte) : file[at];
    if (is_escape) at += 2;
  }
  return path;
}

Json line_at(const Sites& sites, uint16_t place) {
  const Sites::Line& line = sites.lines[place % sites.lines.size()];
  return {{"file", path_of(name_at(sites, line.file))},
          {"line", line.number},
          {"function", name_at(sites, line.function)}};
}

std::span<const uint16_t> places_of(const Site& site) {
  return std::span(site.lines.places).first(std::min(site.lines.count, Site::Lines::kCapacity));
}

// Each of its frames that is in a library: the library's path, and the address in it.
std::vector<std::pair<std::string, uint32_t>> frames_of(const Sites& sites, const Site& site) {
  std::vector<std::pair<std::string, uint32_t>> frames;
  for (const auto& frame :
       std::span(site.frames).first(std::min<size_t>(site.frame_count, site.frames.size()))) {
    if (frame.library >= sites.libraries.size()) continue;
    frames.emplace_back(text_in(sites.libraries[frame.library]), frame.address);
  }
  return frames;
}

// Adds up the bytes of the sites that have something in common.
class Totals {
 public:
  void add(const Json& common, const Site& site) {
    add_bytes(entries_.try_emplace(to_text(common), common).first->second, site);
  }

  [[nodiscard]] Json by_blame() const {
    Json listed = Json::array();
    for (const auto& [key, entry] : entries_) listed.push_back(entry);
    sort_by_blame(listed);
    return listed;
  }

 private:
  std::map<std::string, Json> entries_;
};

}  // namespace

std::vector<Json> add_sites(Json& process, const Sites& sites, bool for_trace) {
  std::vector<const Site*> used = {&sites.overflow};
  for (size_t at = 0; at < std::min<size_t>(sites.site_count, sites.sites.size()); ++at) {
    used.push_back(&sites.sites[at]);
  }
  std::map<std::string, Symbols> symbols;
  Totals libraries;
  Totals lines;
  Json records = Json::array();
  for (const Site* site : used) {
    if (site->allocated_bytes == 0) continue;
    const auto frames = frames_of(sites, *site);
    const auto blamed = std::ranges::find_if(
        frames, [](const auto& frame) { return !only_passes_allocations_on(frame.first); });
    const std::string library = blamed != frames.end() ? blamed->first : "unknown";
    libraries.add({{"library", library}}, *site);
    const std::span<const uint16_t> places = places_of(*site);
    if (site->lines.blamed < places.size())
      lines.add(line_at(sites, places[site->lines.blamed]), *site);
    if (!for_trace) continue;
    Json stack = Json::array();
    for (const auto& [path, address] : frames) {
      stack.push_back(symbols.try_emplace(path, path).first->second.name_of(address));
    }
    Json runtime_stack = Json::array();
    for (const uint16_t place : places) runtime_stack.push_back(line_at(sites, place));
    records.push_back({{"type", "site"},
                       {"pid", process["pid"]},
                       {"library", library},
                       {"stack", stack},
                       {"runtime_stack", runtime_stack}});
    add_bytes(records.back(), *site);
  }
  process["libraries"] = libraries.by_blame();
  Json& listed = process["lines"] = lines.by_blame();
  if (listed.size() > kListedLines) listed.erase(listed.begin() + kListedLines, listed.end());
  sort_by_blame(records);
  return records.get<std::vector<Json>>();
}

}  // namespace gcpace::cli
