// Who another process is, and who descends from it, from /proc.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

namespace gcpace::cli {

struct ProcessStatus {
  std::string name;
  pid_t parent = 0;
  bool has_waited_for_children = false;
  int wait_status = 0;  // From when it begins to exit.
};

// Empty if there is no such process. One that has exited and not been waited for still has one.
std::optional<ProcessStatus> read_process_status(pid_t pid);

// The process itself, and then its descendants, each after its parent.
std::vector<pid_t> family_of(pid_t pid);

}  // namespace gcpace::cli
