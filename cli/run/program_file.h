// What can be told about a program from its file.
#pragma once

#include <optional>
#include <string>

namespace gcpace::cli {

// Why the loader will ignore a preload for this command, if it will: it is static, for musl or
// another architecture, or privileged. Follows PATH and #! lines.
std::optional<std::string> why_preload_is_ignored(const std::string& command);

}  // namespace gcpace::cli
