// What tells a master and its workers from any other parent and child. Any thread.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string_view>

namespace gcpace::platform {

// A process that lives, and has not called exec since its fork.
struct Copy {
  int64_t faulted_bytes = 0;
  bool is_running = false;  // Its main thread is, or waits for a core.
};
// From the text of /proc/PID/stat. Empty for any other process.
std::optional<Copy> parse_copy(std::string_view stat);
std::optional<Copy> read_copy(pid_t pid);

// Whether one of the first descriptors is a socket that listens.
bool is_listening();

}  // namespace gcpace::platform
