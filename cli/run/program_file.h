// What can be told about a program from its file.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace gcpace::cli {

// As many #! lines as the kernel follows.
inline constexpr int kMaxInterpreterDepth = 5;

// Empty if there is none.
std::string find_on_path(const std::string& command);

// The words of its #! line, if it has one.
std::vector<std::string> interpreter_of(const std::string& path);

bool imports_symbol_starting(const std::string& path, std::string_view prefix);

struct IgnoredPreload {
  std::string reason;
  bool has_no_loader = false;  // So nothing objects to the variable, which its children need.
};

// Why the loader will ignore a preload for this command, if it will: it is static, damaged, for
// another architecture or an unsuitable musl, or privileged. Follows PATH and #! lines.
std::optional<IgnoredPreload> why_preload_is_ignored(const std::string& command);

}  // namespace gcpace::cli
