#include "cli/manual/help.h"

#include <algorithm>
#include <iostream>
#include <utility>

#include "cli/strings.h"

namespace gcpace::cli {
namespace {

using Flag = Subcommand::Flag;

constexpr size_t kPageColumns = 80;
constexpr size_t kCommandColumns = 15;
constexpr size_t kFlagColumns = 28;

// Of the options table, what most people need.
constexpr auto kCommonOptions = std::to_array<std::string_view>(
    {"policy", "memory-limit", "gc-cpu-target", "max-pause", "summary", "quiet", "trace", "sites"});

constexpr const char* kOpening = R"(Examples:
  gcpace run -- ruby app.rb
  gcpace run --sites --trace app.trace -- ruby app.rb
  gcpace report app.trace -o app.html
  gcpace explain 4242

gcpace makes a garbage collector feel the memory that it cannot see.

Commands:
)";

constexpr const char* kAboutOptions = R"(
Every option of run is also a variable: --some-option is GCPACE_SOME_OPTION.
A flag beats a variable, and --no-some-option turns a switch off.
Sizes are powers of 1024, however they are spelt: 64M, 64MB, 64Mi, 64MiB, 1.5G.
`gcpace options` lists the values that each option takes.
)";

// Writes `line`, and then `text` in a column that starts at `indent`.
void write_wrapped(std::string line, size_t indent, std::string_view text) {
  if (!line.empty() && line.size() + 2 > indent) std::cout << std::exchange(line, "") << '\n';
  line.resize(indent, ' ');
  while (!text.empty()) {
    const std::string_view word = take_until(text, ' ');
    if (line.size() > indent && line.size() + 1 + word.size() > kPageColumns) {
      std::cout << std::exchange(line, std::string(indent, ' ')) << '\n';
    }
    line.append(line.size() > indent ? " " : "").append(word);
  }
  std::cout << line << '\n';
}

void write_commands(const Grammar& grammar) {
  std::cout << kOpening;
  for (const Subcommand& command : grammar) {
    write_wrapped("  " + command.name, kCommandColumns, command.help);
  }
  std::cout << "\nSee also `gcpace help run`, and so on, and `gcpace --version`.\n";
}

bool is_common(const Flag& flag, const Subcommand& command) {
  return !flag.in_table || std::ranges::count(kCommonOptions, flag.name) != 0 ||
         command.example.find("--" + flag.name + " ") != std::string::npos;
}

void write_opening(const Subcommand& command) {
  std::cout << (command.example.find('\n') == std::string::npos ? "Example:\n" : "Examples:\n");
  for (std::string_view rest = command.example; !rest.empty();) {
    std::cout << "  " << take_until(rest, '\n') << '\n';
  }
  std::cout << '\n';
  write_wrapped("", 0, command.help + ".");
  const std::string operand = command.takes_program ? "-- COMMAND..." : command.operand.placeholder;
  std::cout << "\nUsage: gcpace " << command.name << (command.flags.empty() ? "" : " [OPTIONS]")
            << (operand.empty() ? "" : " ") << operand << '\n';
}

void write_command(const Subcommand& command, bool all) {
  write_opening(command);
  std::string title;
  size_t left_out = 0;
  for (const Flag& flag : command.flags) {
    const options::Option* option = flag.in_table ? options::find_option(flag.name) : nullptr;
    if (flag.in_table && option == nullptr) continue;  // The --no- form of a switch.
    if (!all && !is_common(flag, command)) {
      ++left_out;
      continue;
    }
    const std::string group = all && option != nullptr ? group_title(option->group) : "Options";
    if (std::exchange(title, group) != group) std::cout << '\n' << group << ":\n";
    write_wrapped("  " + std::string(trim(flag.spellings() + " " + flag.placeholder)), kFlagColumns,
                  flag.help);
  }
  if (left_out > 0) {
    std::cout << "\n`gcpace help " << command.name << " --all` lists " << left_out << " more.\n";
  } else if (std::ranges::any_of(command.flags, &Flag::in_table)) {
    std::cout << kAboutOptions;
  }
}

}  // namespace

int execute_command(const HelpCommand& command) {
  const auto topic = std::ranges::find(command.grammar, command.topic, &Subcommand::name);
  if (topic != command.grammar.end()) {
    write_command(*topic, command.all);
  } else if (command.topic.empty()) {
    write_commands(command.grammar);
  } else {
    throw Failure(Failure::kUsage,
                  "'" + printable(command.topic) + "' is not a command; gcpace help lists them");
  }
  return 0;
}

}  // namespace gcpace::cli
