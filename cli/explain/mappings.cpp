#include "cli/explain/mappings.h"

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

}  // namespace

std::optional<platform::Resident> read_own_share(pid_t pid) {
  std::ifstream file(proc_file(pid, "smaps_rollup"));
  std::optional<int64_t> bytes;
  std::optional<int64_t> anonymous_bytes;
  for (std::string line; std::getline(file, line);) {
    if (const auto found = platform::bytes_under("Pss", line)) bytes = found;
    if (const auto found = platform::bytes_under("Pss_Anon", line)) anonymous_bytes = found;
  }
  // Before Linux 5.3 the kinds are not told apart.
  return bytes ? std::optional<platform::Resident>({*bytes, anonymous_bytes.value_or(*bytes)})
               : std::nullopt;
}

Json largest_mappings(pid_t pid) {
  std::ifstream file(proc_file(pid, "smaps"));
  std::map<std::string, int64_t> kinds;
  Mapping current;
  std::string kind;
  for (std::string line; std::getline(file, line);) {
    if (const std::optional<int64_t> bytes = platform::bytes_under("Rss", line)) {
      kinds[kind] += *bytes;
    } else if (const std::optional<Mapping> next = parse_mapping(line)) {
      kind = kind_of(*next, current);
      current = *next;
    }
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
