#include "cli/watch/process_tree.h"

#include <filesystem>
#include <fstream>
#include <map>
#include <set>

#include "cli/watch/process_usage.h"
#include "platform/text.h"

namespace gcpace::cli {

// The name is in brackets, and may hold any character.
std::optional<ProcessStatus> read_process_status(pid_t pid) {
  constexpr int kParentField = 4;
  constexpr int kChildrensFaultsField = 11;
  constexpr int kChildrensUserTimeField = 16;
  constexpr int kChildrensSystemTimeField = 17;
  constexpr int kWaitStatusField = 52;
  std::string text;
  std::getline(std::ifstream(proc_file(pid, "stat")), text, '\0');
  const size_t open = text.find('(');
  const size_t close = text.rfind(')');
  if (open == std::string::npos || close == std::string::npos || close < open) return {};
  ProcessStatus status{text.substr(open + 1, close - open - 1)};
  std::string_view fields = tail(text, close + 2);
  for (int field = 3; field <= kWaitStatusField; ++field) {
    const int64_t value = parse_count(trim(take_until(fields, ' '))).value_or(0);
    if (field == kParentField) status.parent = static_cast<pid_t>(value);
    // gVisor counts no faults.
    if (field == kChildrensFaultsField || field == kChildrensUserTimeField ||
        field == kChildrensSystemTimeField) {
      status.has_waited_for_children |= value > 0;
    }
    if (field == kWaitStatusField) status.wait_status = static_cast<int>(value);
  }
  return status;
}

std::vector<pid_t> family_of(pid_t pid) {
  std::map<pid_t, std::set<pid_t>> children;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator("/proc", ignored)) {
    const auto other =
        static_cast<pid_t>(parse_count(entry.path().filename().native()).value_or(0));
    if (other == 0 || other == pid) continue;
    if (const auto status = read_process_status(other)) children[status->parent].insert(other);
  }
  std::vector<pid_t> family{pid};
  for (size_t next = 0; next < family.size(); ++next) {
    const std::set<pid_t>& below = children[family[next]];
    family.insert(family.end(), below.begin(), below.end());
  }
  return family;
}

}  // namespace gcpace::cli
