// What a process's control group tells: its use of memory, and its out-of-memory kills.
#pragma once

#include <sys/types.h>

#include <map>
#include <optional>
#include <string>

#include "counters/evidence.h"

namespace gcpace::cli {

// Empty, or the fixture folder that GCPACE_SYSTEM_ROOT names.
std::string_view system_root();

struct GroupUse {
  int64_t used_bytes;
  int64_t limit_bytes;
};
// The groups around the process that can run out first, by their paths.
std::map<std::string, GroupUse> read_limited_groups(pid_t pid);

class OomKills {
 public:
  // Of the group of `process`, which is an id or "self". `root` is empty, or a fixture folder.
  OomKills(std::string_view root, std::string_view process);

  // Of a process that has just ended, by this signal or by 0, if that is known. Each kill is put
  // down to one process only.
  counters::Ending ending_by(std::optional<int> signal);
  // Kills that were counted before the last call are nobody's that is still running.
  void forget_old_kills();

 private:
  [[nodiscard]] std::optional<int64_t> read() const;

  std::string path_;
  int64_t claimed_ = 0;
  int64_t seen_ = 0;
};

}  // namespace gcpace::cli
