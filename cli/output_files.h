// The files that the command writes. Every one passes check_outputs before a program starts,
// because a forgotten file name makes the next word, often the user's program, the output.
#pragma once

#include <span>
#include <string>
#include <vector>

namespace gcpace::cli {

struct Output {
  std::string origin;   // The flag or variable that asked for it.
  std::string path;     // Empty if none did, and "-" for standard output.
  bool is_log = false;  // A log is appended to, and anything else is replaced.
};

// Fails as a usage error if an output would harm a file, or cannot be written. Touches nothing.
// `program` is the command that is to be run, if there is one.
void check_outputs(const std::vector<Output>& outputs, std::span<char*> program = {});

// The same for an output that is made from `input`. It replaces no trace and no summary.
void check_made_from(const Output& output, const std::string& input);

[[noreturn]] void refuse(const Output& output, const std::string& cause);

// A reader of a regular file sees the old contents or the new, never a part. Not for a log.
void replace_file(const Output& output, const std::string& text);

}  // namespace gcpace::cli
