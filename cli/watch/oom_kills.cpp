#include "cli/watch/oom_kills.h"

#include <fstream>

#include "platform/cgroup.h"

namespace gcpace::cli {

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

counters::Ending::OutOfMemory OomKills::claim() {
  using OutOfMemory = counters::Ending::OutOfMemory;
  const std::optional<int64_t> kills = read();
  if (!kills) return OutOfMemory::kUnknown;
  if (*kills <= claimed_) return OutOfMemory::kNo;
  ++claimed_;
  return OutOfMemory::kYes;
}

void OomKills::forget_old_kills() {
  claimed_ = std::max(claimed_, seen_);
  seen_ = read().value_or(seen_);
}

}  // namespace gcpace::cli
