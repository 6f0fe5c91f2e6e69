// What another process uses, read from outside it.
#pragma once

#include <ctime>
#include <optional>
#include <string>

#include "platform/clock.h"
#include "platform/process.h"

namespace gcpace::cli {

inline std::string proc_file(pid_t pid, const char* name) {
  return "/proc/" + std::to_string(pid) + "/" + name;
}

struct ProcessUsage {
  int64_t cpu_ns = 0;
  std::optional<platform::Resident>
      resident;            // 0 once it has exited, and empty if /proc does not say.
  int64_t peak_bytes = 0;  // Since it last executed a file.

  [[nodiscard]] bool has_exited() const { return resident && resident->bytes == 0; }
};

// Empty if that may not be read.
inline std::optional<platform::Rollup> read_rollup_of(pid_t pid) {
  return platform::read_rollup(proc_file(pid, "smaps_rollup").c_str());
}

// Empty if there is no such process.
inline std::optional<ProcessUsage> read_process_usage(pid_t pid) {
  clockid_t cpu_clock{};
  if (pid <= 0 || clock_getcpuclockid(pid, &cpu_clock) != 0) return {};
  return ProcessUsage{platform::read_clock_ns(cpu_clock),
                      platform::read_statm(proc_file(pid, "statm").c_str()),
                      platform::read_peak_bytes(proc_file(pid, "status").c_str())};
}

}  // namespace gcpace::cli
