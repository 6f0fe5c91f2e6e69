// Ends the command with a message and a status.
#pragma once

#include <stdexcept>
#include <string>

namespace gcpace::cli {

struct Failure : std::runtime_error {
  static constexpr int kFailed = 1;
  static constexpr int kUsage = 2;
  static constexpr int kInternal = 125;  // As with env, apart from any status of the program's.
  static constexpr int kCannotRun = 126;
  static constexpr int kNotFound = 127;

  Failure(int status, const std::string& message) : std::runtime_error(message), status(status) {}
  int status;
};

}  // namespace gcpace::cli
