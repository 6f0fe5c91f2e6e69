// The out-of-memory kills that a control group has counted.
#pragma once

#include <optional>
#include <string>

#include "counters/evidence.h"

namespace gcpace::cli {

class OomKills {
 public:
  // Of the group of `process`, which is an id or "self". `root` is empty, or a fixture folder.
  OomKills(std::string_view root, std::string_view process);

  // For a process that has just ended. Each kill is put down to one process only.
  counters::Ending::OutOfMemory claim();
  // Kills that were counted before the last call are nobody's that is still running.
  void forget_old_kills();

 private:
  [[nodiscard]] std::optional<int64_t> read() const;

  std::string path_;
  int64_t claimed_ = 0;
  int64_t seen_ = 0;
};

}  // namespace gcpace::cli
