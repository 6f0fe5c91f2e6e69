// Reads what a run's processes take together, as often as that is cheap, and keeps the last of the
// readings that were about the highest.
#pragma once

#include <map>
#include <span>

#include "cli/watch/watch.h"
#include "policy/budget.h"

namespace gcpace::cli {

class FamilyWatch {
 public:
  // With the processes that are running now.
  void look(std::span<const pid_t> pids);

  [[nodiscard]] int64_t time_ns() const { return time_ns_; }
  [[nodiscard]] std::optional<platform::Rollup> rollup_of(pid_t pid) const;

 private:
  policy::Budget budget_;
  size_t seen_ = 0;  // Processes, at the last look.
  int64_t highest_bytes_ = 0;
  int64_t time_ns_ = 0;
  std::map<pid_t, platform::Rollup> rollups_;
};

}  // namespace gcpace::cli
