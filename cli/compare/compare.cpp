#include "cli/compare/compare.h"

#include <unistd.h>

#include <iostream>
#include <set>

#include "cli/compare/trial.h"
#include "cli/output.h"
#include "cli/output_files.h"
#include "cli/page.h"
#include "cli/run/outputs.h"
#include "options/environment.h"
#include "platform/output_file.h"

namespace gcpace::cli {
namespace {

struct Measure {
  const char* key;
  const char* title;
  int places;
};
constexpr auto kMeasures = std::to_array<Measure>({{"peak_rss_mib", "peak MiB", 0},
                                                   {"wall_s", "wall s", 2},
                                                   {"user_s", "user s", 2},
                                                   {"system_s", "system s", 2},
                                                   {"gc_cpu_percent", "GC CPU %", 1}});

// Each paced run obeys these variables, and would fail if it refused one.
std::vector<Output> outputs_of_paced_runs() {
  options::Settings settings;
  options::apply_variables(settings, [](std::string_view /*problem*/) {});
  settings.summary = {};  // A trial has its own.
  return outputs_of(settings, 0);
}

// The cause, if the program never started. A script with no #! line starts only when it is paced.
std::optional<std::string> why_never_started(const std::vector<std::vector<Trial>>& trials) {
  const auto ran = [](const std::vector<Trial>& runs) {
    return std::ranges::any_of(runs, &Trial::started);
  };
  if (std::ranges::any_of(trials, ran)) return {};
  return trials.back().front().failure;
}

Json summarize(const std::string& name, const std::vector<Trial>& trials) {
  Json row = {{"name", name}, {"pareto", false}, {"failures", Json::array()}};
  std::map<std::string, std::vector<double>> values;
  for (const Trial& trial : trials) {
    if (!trial.failure.empty()) {
      row["failures"].push_back(trial.failure);
      row.emplace("failure_stderr", trial.last_errors);
    }
    for (const auto& [key, value] : trial.measures) values[key].push_back(value);
  }
  for (auto& [key, sorted] : values) {
    std::ranges::sort(sorted);
    const double median = (sorted[sorted.size() / 2] + sorted[(sorted.size() - 1) / 2]) / 2;
    row[key] = {{"median", median}, {"min", sorted.front()}, {"max", sorted.back()}};
  }
  return row;
}

// Each way in which it failed, once.
void explain_failures(const std::string& name, const std::vector<Trial>& trials) {
  std::set<std::string> explained;
  for (const Trial& trial : trials) {
    if (trial.failure.empty() || !explained.insert(trial.failure).second) continue;
    std::cerr << "\n"
              << printable(name) << " failed in "
              << std::ranges::count(trials, trial.failure, &Trial::failure) << " of "
              << trials.size() << " runs: " << trial.failure << ". "
              << (trial.ending.empty() ? "" : printable(trial.ending) + " ")
              << (trial.last_errors.empty() ? "It wrote nothing to standard error.\n"
                                            : "Its standard error ended with:\n");
    for (const std::string& line : trial.last_errors) std::cerr << "  " << printable(line) << '\n';
  }
}

// No other row that never failed is as good in both memory and wall time, and better in one.
void mark_pareto_best(Json& rows) {
  const auto point = [](const Json& row) {
    return std::pair(row["peak_rss_mib"]["median"].get<double>(),
                     row["wall_s"]["median"].get<double>());
  };
  for (Json& row : rows) {
    const auto beats = [&](const Json& other) {
      return other["failures"].empty() && point(other) < point(row) &&
             point(other).second <= point(row).second;
    };
    row["pareto"] = row["failures"].empty() && std::none_of(rows.begin(), rows.end(), beats);
  }
}

Table tabulate(const Json& rows) {
  Table table = {{""}};
  for (const Measure& measure : kMeasures) table[0].emplace_back(measure.title);
  table[0].emplace_back("failed");
  for (const Json& row : rows) {
    table.push_back({row["name"].get<std::string>() + (row["pareto"] ? " *" : "")});
    for (const Measure& measure : kMeasures) {
      const auto text = [&](const char* which) {
        return decimal_text(row[measure.key][which], measure.places);
      };
      table.back().push_back(row.contains(measure.key)
                                 ? text("median") + " (" + text("min") + "-" + text("max") + ")"
                                 : "-");
    }
    const Json& failures = row["failures"];
    table.back().push_back(std::to_string(failures.size()) +
                           (failures.empty() ? "" : ": " + failures[0].get<std::string>()));
  }
  return table;
}

// A spreadsheet would run a cell that starts like a formula.
std::string csv_text(const std::string& text) {
  std::string cell = text.find_first_of("=+-@") == 0 ? "\"'" : "\"";
  for (const char byte : printable(text)) cell.append(byte == '"' ? 2 : 1, byte);
  return cell + '"';
}

std::string to_csv(const Json& result) {
  std::string csv = "command,name,pareto,failed_runs";
  for (const Measure& measure : kMeasures) {
    for (const char* which : {"median", "min", "max"})
      csv += std::string(",") + measure.key + "_" + which;
  }
  for (const Json& row : result["rows"]) {
    csv += '\n' + csv_text(result["command"]) + ',' + csv_text(row["name"]) + ',' +
           row["pareto"].dump() + ',' + std::to_string(row["failures"].size());
    for (const Measure& measure : kMeasures) {
      for (const char* which : {"median", "min", "max"}) {
        csv += ',' + (row.contains(measure.key) ? decimal_text(row[measure.key][which], 4) : "");
      }
    }
  }
  return csv + '\n';
}

// Every other round is in reverse, so that no variant always follows the same one. Stock is last.
std::vector<std::vector<Trial>> run_interleaved(const CompareCommand& command) {
  const size_t count = command.variants.size() + 1;
  const size_t total = count * command.runs;
  const bool terminal = isatty(STDERR_FILENO) != 0;
  std::vector<std::vector<Trial>> trials(count);
  for (size_t done = 0; done < total; ++done) {
    const size_t index = done / count % 2 == 0 ? done % count : count - 1 - done % count;
    const CompareCommand::Variant* variant =
        index < command.variants.size() ? &command.variants[index] : nullptr;
    std::cerr << "run " << done + 1 << " of " << total << ": "
              << (variant != nullptr ? printable(variant->name) : "stock")
              << (terminal ? "\x1b[K\r" : "\n") << std::flush;
    trials[index].push_back(
        run_trial(command.program, variant != nullptr ? &variant->flags : nullptr));
  }
  if (terminal) std::cerr << "\x1b[K";
  return trials;
}

}  // namespace

int execute_command(const CompareCommand& command) {
  const Output json{"--json", command.json};
  const Output csv{"--csv", command.csv};
  const Output plot{"--plot", command.plot};
  std::vector<Output> outputs = outputs_of_paced_runs();
  outputs.insert(outputs.end(), {json, csv, plot});
  check_outputs(outputs, command.program);
  const std::vector<std::vector<Trial>> trials = run_interleaved(command);
  Json rows = Json::array({summarize("stock", trials.back())});
  for (size_t index = 0; index < command.variants.size(); ++index)
    rows.push_back(summarize(command.variants[index].name, trials[index]));
  mark_pareto_best(rows);

  const Table table = tabulate(rows);
  const bool output_is_taken =
      std::ranges::count(outputs, platform::kStandardOutput, &Output::path) > 0;
  (output_is_taken ? std::cerr : std::cout)
      << format_table(table)
      << "Medians (and ranges) of the runs that succeeded. * is Pareto-best in memory and "
         "wall time."
      << std::endl;
  explain_failures("stock", trials.back());
  for (size_t index = 0; index < command.variants.size(); ++index)
    explain_failures(command.variants[index].name, trials[index]);
  if (const std::optional<std::string> cause = why_never_started(trials)) {
    throw Failure(Failure::kFailed, "cannot run '" + printable(command.program[0]) +
                                        "': " + *cause + "; no file was written");
  }
  Json result = {
      {"version", 1}, {"command", joined(command.program)}, {"runs", command.runs}, {"rows", rows}};
  if (!command.json.empty()) replace_file(json, to_text(result, 2) + '\n');
  if (!command.csv.empty()) replace_file(csv, to_csv(result));
  result["table"] = table;
  if (!command.plot.empty()) replace_file(plot, render_page(Page::kComparison, result));
  return std::all_of(rows.begin(), rows.end(),
                     [](const Json& row) { return row["failures"].empty(); })
             ? 0
             : Failure::kFailed;
}

}  // namespace gcpace::cli
