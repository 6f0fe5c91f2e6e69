#include "cli/watch/mappings.h"

#include <algorithm>
#include <fstream>
#include <map>
#include <sstream>

#include "cli/watch/process_usage.h"

namespace gcpace::cli {
namespace {

constexpr size_t kMostMappings = 6;

// glibc places the heap of each arena but the first at a multiple of this, which is its largest
// size.
constexpr uint64_t kArenaBytes = 64 * kMiB;
// A thread's stack lies just above a guard of no more than this.
constexpr uint64_t kLargestGuardBytes = 64 * kKiB;

struct Mapping {
  uint64_t start = 0;
  uint64_t end = 0;
  std::string access;
  std::string path;
  int64_t resident_bytes = 0;
};

// The line that begins a mapping. Those that follow it start with a capital letter.
std::optional<Mapping> parse_mapping(const std::string& line) {
  Mapping mapping;
  std::istringstream fields(line);
  char dash = 0;
  std::string skipped;
  fields >> std::hex >> mapping.start >> dash >> mapping.end >> mapping.access >> skipped >>
      skipped >> skipped;
  if (!fields || dash != '-') return {};
  std::getline(fields >> std::ws, mapping.path);
  return mapping;
}

std::string kind_of(const Mapping& mapping, const Mapping& before) {
  if (mapping.path == "[heap]") return "malloc's first heap";
  if (mapping.path == "[stack]") return "stacks";
  if (!mapping.path.empty()) return mapping.path;
  if (mapping.start % kArenaBytes == 0 && mapping.end - mapping.start <= kArenaBytes) {
    return "probably glibc's arenas for threads";
  }
  const bool is_guarded = before.access.starts_with("---") && before.end == mapping.start &&
                          before.end - before.start <= kLargestGuardBytes;
  return is_guarded ? "stacks" : "large blocks, a runtime's heap or other anonymous memory";
}

std::vector<Mapping> read_mappings(pid_t pid) {
  std::ifstream file(proc_file(pid, "smaps"));
  std::vector<Mapping> mappings;
  for (std::string line; std::getline(file, line);) {
    if (const std::optional<int64_t> bytes = platform::bytes_under("Rss", line)) {
      if (!mappings.empty()) mappings.back().resident_bytes = *bytes;
    } else if (line.find('-') < line.find(':')) {
      if (const std::optional<Mapping> next = parse_mapping(line)) mappings.push_back(*next);
    }
  }
  return mappings;
}

}  // namespace

std::string main_mapper(pid_t pid, const counters::Figures& figures, const counters::Parts& parts) {
  const std::vector<Mapping> mappings = read_mappings(pid);
  std::map<std::string, int64_t> files;
  for (const counters::Mapped& mapped : figures.evidence.mappers) {
    const auto code = std::ranges::find_if(mappings, [&](const Mapping& mapping) {
      return mapping.start <= mapped.caller && mapped.caller < mapping.end;
    });
    if (code == mappings.end() || !code->path.starts_with('/')) continue;
    int64_t& bytes = files[code->path.substr(code->path.rfind('/') + 1)];
    // The kernel joins neighbours, and does not say where in the whole the resident pages are.
    for (const Mapping& mapping : mappings) {
      const uint64_t start = std::max(mapping.start, mapped.start);
      const uint64_t end = std::min(mapping.end, mapped.end);
      if (start >= end || !mapping.path.empty()) continue;
      bytes += counters::share_of(
          mapping.resident_bytes,
          static_cast<double>(end - start) / static_cast<double>(mapping.end - mapping.start));
    }
  }
  const std::string runtime(text_in(figures.runtime));
  for (auto& [name, bytes] : files) {
    const bool has_heap = name.starts_with(runtime) || name.starts_with("lib" + runtime);
    if (has_heap) bytes -= parts[counters::kManagedHeap];
  }
  const auto most = std::ranges::max_element(files, {}, &decltype(files)::value_type::second);
  return most != files.end() && most->second > parts[counters::kOther] / 2 ? most->first : "";
}

Json largest_mappings(pid_t pid) {
  std::map<std::string, int64_t> kinds;
  for (Mapping before; const Mapping& mapping : read_mappings(pid)) {
    kinds[kind_of(mapping, before)] += mapping.resident_bytes;
    before = mapping;
  }
  std::vector<std::pair<std::string, int64_t>> sorted(kinds.begin(), kinds.end());
  std::ranges::stable_sort(sorted, std::greater(), &decltype(sorted)::value_type::second);
  sorted.resize(std::min(sorted.size(), kMostMappings));
  Json list = Json::array();
  for (const auto& [name, bytes] : sorted)
    list.push_back({{"name", name}, {"resident_bytes", bytes}});
  return list;
}

}  // namespace gcpace::cli
