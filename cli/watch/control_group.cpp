#include "cli/watch/control_group.h"

#include <csignal>
#include <fstream>

#include "platform/cgroup.h"

namespace gcpace::cli {

std::string_view system_root() { return platform::get_variable("GCPACE_SYSTEM_ROOT"); }

std::map<std::string, GroupUse> read_limited_groups(pid_t pid) {
  platform::CgroupPlace place;
  platform::locate_cgroup(system_root(), place, std::to_string(pid));
  std::array<platform::Cgroup, 4> room;
  std::map<std::string, GroupUse> groups;
  for (platform::Cgroup& group : platform::find_limited_cgroups(place, room)) {
    const std::string_view path = tail(group.folder(), place.mount_length);
    if (const std::optional<int64_t> used_bytes = group.used_bytes()) {
      groups[path.empty() ? "/" : std::string(path)] = {*used_bytes, group.limit_bytes()};
    }
    group.close();
  }
  return groups;
}

OomKills::OomKills(std::string_view root, std::string_view process) {
  platform::CgroupPlace place;
  platform::locate_cgroup(root, place, process);
  if (text_in(place.folder).empty()) return;
  path_ =
      std::string(text_in(place.folder)) +
      (place.version == platform::CgroupVersion::kV1 ? "/memory.oom_control" : "/memory.events");
  claimed_ = seen_ = read().value_or(0);
}

std::optional<int64_t> OomKills::read() const {
  std::ifstream file(path_);
  for (std::string key, value; file >> key >> value;) {
    if (key == "oom_kill") return parse_count(value);
  }
  return {};
}

counters::Ending OomKills::ending_by(std::optional<int> signal) {
  using OutOfMemory = counters::Ending::OutOfMemory;
  if (signal && *signal != SIGKILL) return {*signal, OutOfMemory::kNo};
  const std::optional<int64_t> kills = read();
  if (!kills || *kills <= claimed_) {
    return {signal.value_or(0), kills ? OutOfMemory::kNo : OutOfMemory::kUnknown};
  }
  ++claimed_;
  return {SIGKILL, OutOfMemory::kYes};
}

void OomKills::forget_old_kills() {
  claimed_ = std::max(claimed_, seen_);
  seen_ = read().value_or(seen_);
}

}  // namespace gcpace::cli
