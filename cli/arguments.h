// The command line, built from the options table.
#pragma once

#include <span>
#include <stdexcept>
#include <string>
#include <variant>
#include <vector>

#include "cli/grammar.h"
#include "pacer/options.h"

namespace gcpace::cli {

// Ends the command with a message.
struct Failure : std::runtime_error {
  static constexpr int kFailed = 1;
  static constexpr int kUsage = 2;
  static constexpr int kInternal = 125;  // As with env, apart from any status of the program's.
  static constexpr int kCannotRun = 126;
  static constexpr int kNotFound = 127;

  Failure(int status, const std::string& message) : std::runtime_error(message), status(status) {}
  int status;
};

struct RunCommand {
  pacer::Settings settings;    // Flags, then variables.
  uint64_t flags_given = 0;    // As Settings::given, for flags alone.
  std::span<char*> program;    // Followed by a null pointer.
  std::span<char*> arguments;  // The whole argv.
};
struct DoctorCommand {
  RunCommand run;
};
struct CompareCommand {
  struct Variant {
    std::string name;
    std::vector<std::string> flags;
  };
  std::vector<Variant> variants;
  std::span<char*> program;
  size_t runs = 3;
  std::string json;
  std::string csv;
  std::string plot;
};
struct ReportCommand {
  std::string trace;
  std::string output;
};
struct FoldedCommand {
  std::string trace;
  std::string bytes = "allocated";
};
struct ReplayCommand {
  std::string trace;
  pacer::Settings settings;
  bool json = false;
};
struct TopCommand {
  bool once = false;
};
struct StatsCommand {
  int64_t pid = 0;
  bool json = false;
};
struct MetricsCommand {
  std::string output;
};
struct OptionsCommand {
  bool markdown = false;
};
struct ManualCommand {
  Grammar grammar;
};
struct CompletionsCommand {
  Grammar grammar;
  std::string shell;
};
// Help or the version has been printed.
struct Done {};

using Command = std::variant<RunCommand, DoctorCommand, CompareCommand, ReportCommand,
                             FoldedCommand, ReplayCommand, TopCommand, StatsCommand, MetricsCommand,
                             OptionsCommand, ManualCommand, CompletionsCommand, Done>;

Command parse_arguments(std::span<char*> arguments);

}  // namespace gcpace::cli
