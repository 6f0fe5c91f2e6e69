// What another process uses, read from outside it.
#pragma once

#include <ctime>
#include <optional>
#include <string>

#include "platform/clock.h"
#include "platform/process.h"

namespace gcpace::cli {

struct ProcessUsage {
  int64_t cpu_ns = 0;
  std::optional<int64_t> resident_bytes;  // 0 once it has exited, and empty if /proc does not say.
};

// Empty if there is no such process.
inline std::optional<ProcessUsage> read_process_usage(pid_t pid) {
  clockid_t cpu_clock{};
  if (pid <= 0 || clock_getcpuclockid(pid, &cpu_clock) != 0) return {};
  const std::string statm = "/proc/" + std::to_string(pid) + "/statm";
  return ProcessUsage{platform::read_clock_ns(cpu_clock),
                      platform::read_resident_bytes(statm.c_str())};
}

}  // namespace gcpace::cli
