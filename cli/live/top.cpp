// `gcpace top` and `gcpace stats`.
#include "cli/live/top.h"

#include <unistd.h>

#include <iostream>

#include "cli/live/keyboard.h"
#include "cli/live/processes.h"
#include "cli/output.h"

namespace gcpace::cli {
namespace {

std::string show(const std::string& key, const Json& value) {
  if (value.is_string()) return value;
  if (key.ends_with("_bytes")) return size_text(value);
  if (key.ends_with("_bytes_per_s")) return value > 0 ? size_text(value) + "/s" : "-";
  if (key.ends_with("_percent")) return decimal_text(value, 1) + "%";
  return key.ends_with("_ns") ? decimal_text(value.get<double>() / 1e9, 3) + " s" : to_text(value);
}

std::string overview() {
  const std::vector<std::pair<std::string, std::string>> columns = {
      {"COMMAND", "command"},
      {"PID", "pid"},
      {"RUNTIME", "runtime"},
      {"POLICY", "policy"},
      {"RSS", "rss_bytes"},
      {"PSS", "proportional_bytes"},
      {"GROWTH", "growth_bytes_per_s"},
      {"LIVE", "live_bytes"},
      {"REQUESTS", "requests"},
      {"RECLAIMED", "reclaimed_bytes"},
      {"GC CPU", "gc_cpu_percent"},
      {"VERDICT", "verdict"}};
  Table table(1);
  for (const auto& [title, key] : columns) table[0].push_back(title);
  for (const Json& process : read_paced_processes()) {
    table.emplace_back();
    for (const auto& [title, key] : columns) table.back().push_back(show(key, process[key]));
  }
  return table.size() > 1
             ? format_table(table)
             : "No paced process of yours is running. Start one with: gcpace run -- COMMAND\n";
}

}  // namespace

int execute_command(const TopCommand& command) {
  if (command.once || isatty(STDOUT_FILENO) == 0) {
    std::cout << overview();
    return 0;
  }
  Keyboard keyboard;
  while (std::cout << "\x1b[H\x1b[2J" << overview() << '\n'
                   << (keyboard.is_listening() ? "Press q to leave." : "Control-C ends this.")
                   << std::endl) {
    const char key = keyboard.wait_for_key(std::chrono::seconds(1)).value_or('\0');
    if (key == 'q' || key == 'Q') break;
  }
  return 0;
}

int execute_command(const StatsCommand& command) {
  for (const Json& process : read_paced_processes()) {
    if (process["pid"] != command.pid) continue;
    Table table;
    for (const auto& [key, value] : process.items()) {
      // `gcpace explain` shows the diagnosis in words.
      if (value.is_primitive() && !value.is_null() && !key.ends_with("_text"))
        table.push_back({key, show(key, value)});
    }
    for (const Json& tag : process["tags"])
      table.push_back({"tag " + tag["name"].get<std::string>(), size_text(tag["current_bytes"])});
    std::string text = format_table(table);
    for (const Json& note : process["notes"]) text += printable(note.get<std::string>()) + '\n';
    std::cout << (command.json ? to_text(process, 2) + '\n' : text);
    return 0;
  }
  throw Failure(
      Failure::kFailed,
      "process " + std::to_string(command.pid) +
          " publishes no figures: it does not exist, has no paced runtime or is another user's; "
          "gcpace top lists those that do");
}

}  // namespace gcpace::cli
