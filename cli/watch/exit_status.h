// Learns how a process ended that is not our child.
#pragma once

#include <sys/types.h>

#include <optional>

namespace gcpace::cli {

class ExitStatus {
 public:
  // While it is running.
  explicit ExitStatus(pid_t pid);
  ExitStatus(const ExitStatus&) = delete;
  ExitStatus& operator=(const ExitStatus&) = delete;
  ~ExitStatus();

  // Once it has begun to exit: the signal that killed it, or 0. Before Linux 6.15 that is not known
  // after its parent has waited for it.
  [[nodiscard]] std::optional<int> signal() const;

 private:
  pid_t pid_;
  int descriptor_;
};

}  // namespace gcpace::cli
