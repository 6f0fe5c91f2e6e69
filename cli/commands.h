// What the user asked for, as plain data: one struct for each subcommand.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "cli/failure.h"
#include "cli/grammar.h"
#include "options/table.h"

namespace gcpace::cli {

struct RunCommand {
  options::Settings settings;  // Flags, then variables.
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
struct ExplainCommand {
  std::string target;  // A process's id, or a file.
  std::string trace;
  std::optional<int64_t> watch_ns;
  bool json = false;
};
struct ReportCommand {
  std::string trace;
  std::string output;
};
struct FoldedCommand {
  std::string trace;
  std::string bytes = "allocated";
  bool runtime_frames = false;
  std::string output = "-";
};
struct ReplayCommand {
  std::string trace;
  options::Settings settings;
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
struct HelpCommand {
  Grammar grammar;
  std::string topic;  // A subcommand, or empty for the list of them.
  bool all = false;
};
// The version has been printed.
struct Done {};

using Command =
    std::variant<RunCommand, DoctorCommand, CompareCommand, ExplainCommand, ReportCommand,
                 FoldedCommand, ReplayCommand, TopCommand, StatsCommand, MetricsCommand,
                 OptionsCommand, ManualCommand, CompletionsCommand, HelpCommand, Done>;

}  // namespace gcpace::cli
