#include "cli/explain/text.h"

#include <algorithm>

#include "cli/output.h"
#include "cli/sites/description.h"
#include "cli/trace/fields.h"
#include "report/sentences.h"

namespace gcpace::cli {
namespace {

std::string sentences_of(const Json& finding) {
  const std::string advice = text_of(finding, "advice");
  return text_of(finding, "text") + (advice.empty() ? "" : " ") + advice;
}

std::string name_of(const Json& process) {
  const std::string runtime = text_of(process, "runtime");
  const std::string version = text_of(process, "runtime_version");
  const std::string policy = text_of(process, "policy");
  std::string name = "process " + std::to_string(number_in(process, "pid"));
  if (const std::string command = text_of(process, "command"); !command.empty())
    name += " (" + command + ")";
  if (runtime.empty() || runtime == "none") return name;
  return name + ", " + runtime + (version.empty() ? "" : " ") + version +
         (policy.empty() ? "" : ", policy ") + policy;
}

std::string table_of_parts(const Json& process, bool is_running) {
  const Json& memory = object_of(process, "memory");
  if (memory.is_null()) {
    return format_table({{"peak resident", size_text(number_in(process, "peak_rss_bytes"))},
                         {"peak live", size_text(number_in(process, "peak_live_bytes"))},
                         {"live at the end", size_text(number_in(process, "live_bytes"))},
                         {"reclaimed", size_text(number_in(process, "reclaimed_bytes"))}});
  }
  Table table{{"PART", "AT THE PEAK", is_running ? "NOW" : "AT THE END", "GROWTH A SECOND"}};
  const auto add = [&](std::string_view title, std::string_view name) {
    const std::string key = std::string(name) + "_bytes";
    if (number_in(object_of(memory, "peak"), key) + number_in(object_of(memory, "end"), key) == 0)
      return;
    const int64_t growth = number_in(object_of(memory, "growth_per_s"), key);
    table.push_back({std::string(title), size_text(number_in(object_of(memory, "peak"), key)),
                     size_text(number_in(object_of(memory, "end"), key)),
                     growth > 0 ? size_text(growth) : "-"});
  };
  for (size_t part = 0; part < counters::kPartCount; ++part) {
    add(report::kPartTitles[part], counters::kPartNames[part]);
  }
  add("resident", "resident");
  return format_table(table);
}

std::string table_of_processes(const Json& summary, bool is_running) {
  Table table{{"COMMAND", "PID", "RUNTIME", "PEAK", is_running ? "NOW" : "AT THE END", "VERDICT"}};
  const auto add = [&](const Json& process) {
    const Json& end = object_of(object_of(process, "memory"), "end");
    table.push_back(
        {text_of(process, "command") + (process.value("is_master", false) ? " (master)" : ""),
         std::to_string(number_in(process, "pid")), text_of(process, "runtime"),
         size_text(number_in(process, "peak_rss_bytes")),
         end.is_null() ? "-" : size_text(number_in(end, "resident_bytes")),
         text_of(process, "verdict") + (number_in(process, "signal") != 0 ? ", killed" : "")});
  };
  add(summary);
  std::ranges::for_each(list_of(summary, "children"), add);
  return format_table(table);
}

std::string table_of_mappings(const Json& process) {
  Table table{{"MAPPINGS", "RESIDENT"}};
  for (const Json& mapping : list_of(process, "mappings")) {
    table.push_back({text_of(mapping, "name"), size_text(number_in(mapping, "resident_bytes"))});
  }
  return table.size() > 1 ? '\n' + format_table(table) : "";
}

std::string paragraph(const std::vector<std::string>& lines) {
  std::string text;
  for (const std::string& line : lines) text += line + '\n';
  return text;
}

}  // namespace

const Json& foremost_process(const Json& summary) {
  const auto weight = [](const Json& process) {
    const Json& findings = list_of(process, "findings");
    return std::tuple(process.contains("oom_killed") && process["oom_killed"] == true,
                      text_of(process, "verdict") == "retained" &&
                          text_of(leading_finding(process), "state") == "growing",
                      findings.empty() ? 0 : number_in(findings[0], "bytes"),
                      text_of(process, "runtime") != "none",
                      number_in(process, "reclaimed_bytes") + number_in(process, "peak_live_bytes"),
                      number_in(process, "peak_rss_bytes"));
  };
  const Json* chosen = &summary;
  for (const Json& child : list_of(summary, "children")) {
    if (weight(child) > weight(*chosen)) chosen = &child;
  }
  return *chosen;
}

std::vector<std::string> diagnosis_lines(const Json& process, const std::string& label) {
  std::vector<std::string> lines;
  if (const std::string ending = text_of(process, "ending_text"); !ending.empty()) {
    lines.push_back(ending);
  }
  const std::string verdict = text_of(process, "verdict");
  const std::string why = text_of(process, "verdict_text");
  lines.push_back(verdict.empty() ? "no verdict was recorded"
                                  : label + ": " + verdict + ". " + why);
  for (const Json& finding : list_of(process, "findings")) {
    if (!why.starts_with(text_of(finding, "text")))
      lines.push_back("also: " + sentences_of(finding));
  }
  if (const std::string cost = text_of(process, "cost_text"); !cost.empty()) lines.push_back(cost);
  std::ranges::move(describe_sites(process), std::back_inserter(lines));
  return lines;
}

std::vector<std::string> total_lines(const Json& summary, bool is_running) {
  const Json& total = object_of(summary, "total");
  if (total.is_null()) return {};
  const Json& end = object_of(object_of(total, "memory"), "end");
  std::vector lines{std::to_string(number_in(total, "processes")) + " processes " +
                    (is_running ? "use " : "used ") + size_text(number_in(end, "resident_bytes")) +
                    " together, with shared pages counted once"};
  if (const std::string text = text_of(total, "sharing_text"); !text.empty()) lines.push_back(text);
  return lines;
}

std::string explanation(const Json& summary, bool is_running) {
  std::string text;
  if (const Json& total = object_of(summary, "total"); !total.is_null()) {
    text = paragraph(total_lines(summary, is_running)) +
           paragraph(diagnosis_lines(total, "verdict on them all")) + '\n' +
           table_of_parts(total, is_running) + '\n';
  }
  if (!list_of(summary, "children").empty()) text += table_of_processes(summary, is_running) + '\n';

  const Json& process = foremost_process(summary);
  std::vector<std::string> lines = diagnosis_lines(process, "verdict");
  for (const Json& note : list_of(process, "notes")) {
    const std::string sentence = note.is_string() ? printable(note.get<std::string>()) : "";
    if (text_of(process, "verdict_text").find(sentence) == std::string::npos)
      lines.push_back("note: " + sentence);
  }
  return text + name_of(process) + '\n' + paragraph(lines) + '\n' +
         table_of_parts(process, is_running) + table_of_mappings(process);
}

}  // namespace gcpace::cli
