#include "cli/run/recording/log_file.h"

#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <filesystem>

#include "platform/files.h"
#include "platform/output_file.h"

namespace gcpace::cli {
namespace {

// What an interpreter runs needs neither a #! line nor permission to execute.
constexpr auto kScriptExtensions = std::to_array<std::string_view>(
    {".R",  ".bash", ".cjs", ".java", ".jl", ".js", ".lua", ".mjs", ".ml",  ".php",
     ".pl", ".py",   ".r",   ".rake", ".rb", ".ru", ".scm", ".sh",  ".tcl", ".ts"});

// Of the file that a link leads to.
std::string extension_of(const std::string& path) {
  std::error_code ignored;
  return std::filesystem::weakly_canonical(path, ignored).extension();
}

}  // namespace

bool is_evidently_a_log(const std::string& path) {
  return extension_of(path) == ".log" || platform::starts_like(path.c_str(), platform::kLogStart);
}

const char* why_not_a_log(const std::string& path) {
  struct stat file {};
  if (stat(path.c_str(), &file) != 0) return nullptr;
  if (S_ISBLK(file.st_mode)) return "it is a block device";
  if (!S_ISREG(file.st_mode) || file.st_size == 0 ||
      platform::stream_redirected_to(path.c_str()) >= 0 ||
      platform::starts_like(path.c_str(), platform::kLogStart)) {
    return nullptr;
  }
  const std::string extension = extension_of(path);
  std::array<char, 256> buffer{};
  const std::string_view start = platform::read_file(path.c_str(), buffer).value_or("");
  const bool is_script = start.starts_with("#!") || start.starts_with("<?php") ||
                         std::ranges::count(kScriptExtensions, extension) != 0;
  // A log that was rotated under its writer starts with a hole, so leading zeros do not count.
  const bool is_binary = start.find('\0', start.find_first_not_of('\0')) != std::string_view::npos;
  // On FAT and Windows mounts every file is executable, so there the name has to decide.
  const bool is_text_log = extension == ".log" && !is_script && !is_binary;
  if ((file.st_mode & (S_IXUSR | S_IXGRP | S_IXOTH)) != 0 && !is_text_log) {
    return "it is executable";
  }
  if (is_script) return "it is a script, not a log";
  return is_binary ? "it is a binary file, not a log" : nullptr;
}

}  // namespace gcpace::cli
