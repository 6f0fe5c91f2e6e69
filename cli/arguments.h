// The command line, built from the options table.
#pragma once

#include <span>
#include <stdexcept>
#include <string>
#include <variant>
#include <vector>

#include "pacer/options.h"

namespace gcpace::cli {

// Ends the command before anything is started.
struct Failure : std::runtime_error {
  static constexpr int kUsage = 2;
  static constexpr int kInternal = 125;  // As with env, apart from any status of the program's.

  Failure(int status, const std::string& message) : std::runtime_error(message), status(status) {}
  int status;
};

struct RunCommand {
  pacer::Settings settings;  // Flags, then variables.
  uint64_t flags_given = 0;  // As Settings::given, for flags alone.
  std::span<char*> program;  // Followed by a null pointer.
};
struct OptionsCommand {
  bool markdown = false;
};
// Help or the version has been printed.
struct Done {};

using Command = std::variant<RunCommand, OptionsCommand, Done>;

Command parse_arguments(std::span<char*> arguments);

}  // namespace gcpace::cli
