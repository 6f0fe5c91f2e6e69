// `gcpace metrics`, in Prometheus's text format.
#include "cli/live/metrics.h"

#include <iostream>
#include <set>

#include "cli/live/processes.h"
#include "cli/output_files.h"
#include "cli/watch/control_group.h"
#include "report/findings.h"

namespace gcpace::cli {
namespace {

struct Metric {
  std::string_view name;  // A counter's ends in _total.
  std::string_view field;
  std::string_view help;
};

constexpr auto kMetrics = std::to_array<Metric>({
    {"allocated_bytes_total", "allocated_bytes", "Bytes allocated through malloc."},
    {"freed_bytes_total", "freed_bytes", "Bytes freed."},
    {"live_bytes", "live_bytes", "Off-heap bytes in use, garbage included."},
    {"peak_live_bytes", "peak_live_bytes", "The most off-heap bytes that have been in use."},
    {"resident_bytes", "rss_bytes", "Resident memory."},
    {"proportional_bytes", "proportional_bytes",
     "Resident memory, with each shared page divided among the processes that have it."},
    {"growth_bytes_per_second", "growth_bytes_per_s", "The growth of the parts that are growing."},
    {"limit_bytes", "limit_bytes", "The growth at which the next collection is due."},
    {"memory_limit_bytes", "memory_limit_bytes", "The memory limit, or 0."},
    {"requests_total", "requests", "Collections asked for."},
    {"declined_requests_total", "declined_requests", "Requests that the runtime declined."},
    {"collections_total", "collections", "Collections, the runtime's own included."},
    {"reclaimed_bytes_total", "reclaimed_bytes", "Bytes that requested collections freed."},
    {"gc_cpu_seconds_total", "gc_cpu_ns", "CPU time spent collecting."},
    {"requested_collections_total", "requested_collections", "Collections that served a request."},
    {"pause_seconds_total", "paused_ns",
     "Time for which requested collections stopped the program."},
    {"longest_pause_seconds", "longest_pause_ns", "The longest pause that gcpace has caused."},
    {"withheld_pause_seconds", "withheld_pause_ns",
     "The predicted pause of a full collection that is held back, or 0."},
    {"saved_bytes", "saved_bytes", "By how much garbage would have piled higher without gcpace."},
    {"memory_used_bytes", "memory_used_bytes",
     "What counts against the memory limit: the whole group's use, or the process's."},
    {"process_cpu_seconds_total", "process_cpu_ns", "CPU time of the whole process."},
});

std::string label(const char* name, const Json& value) {
  std::string text = std::string(",") + name + "=\"";
  for (const char byte : printable(value.get<std::string>())) {
    if (byte == '"' || byte == '\\') text += '\\';
    text += byte;
  }
  return text + '"';
}

std::string labels_of(const Json& process) {
  return "pid=\"" + process["pid"].dump() + '"' + label("command", process["command"]) +
         label("runtime", process["runtime"]);
}

std::string heading(std::string_view short_name, std::string_view help) {
  const std::string name = "gcpace_" + std::string(short_name);
  return "# HELP " + name + " " + std::string(help) + "\n# TYPE " + name +
         (name.ends_with("_total") ? " counter\n" : " gauge\n");
}

std::string parts_of(const std::vector<Json>& processes) {
  std::string text = heading("part_bytes", "Resident memory, by where it is.");
  for (const Json& process : processes) {
    for (const std::string_view part : counters::kPartNames) {
      text += "gcpace_part_bytes{" + labels_of(process) + label("part", part) + "} " +
              process["memory"]["end"][std::string(part) + "_bytes"].dump() + '\n';
    }
  }
  return text;
}

std::string verdicts_of(const std::vector<Json>& processes) {
  std::string text = heading("verdict", "1 for the process's verdict, and 0 for the others.");
  for (const Json& process : processes) {
    for (const std::string_view verdict : report::kVerdictNames) {
      text += "gcpace_verdict{" + labels_of(process) + label("verdict", std::string(verdict)) +
              (process["verdict"] == std::string(verdict) ? "} 1\n" : "} 0\n");
    }
  }
  return text;
}

std::string groups_of(const std::vector<Json>& processes) {
  std::map<std::string, GroupUse> groups;
  for (const Json& process : processes)
    groups.merge(read_limited_groups(process["pid"].get<pid_t>()));
  std::string used =
      heading("group_used_bytes",
              "What all processes of a control group use, less caches that can be dropped.");
  std::string limits = heading("group_limit_bytes", "The control group's memory limit.");
  for (const auto& [name, use] : groups) {
    const std::string labels = '{' + label("group", name).substr(1) + "} ";
    used += "gcpace_group_used_bytes" + labels + std::to_string(use.used_bytes) + '\n';
    limits += "gcpace_group_limit_bytes" + labels + std::to_string(use.limit_bytes) + '\n';
  }
  return used + limits;
}

}  // namespace

int execute_command(const MetricsCommand& command) {
  const Output output{"--output", command.output};
  check_outputs({output});
  const std::vector<Json> processes = read_paced_processes();
  std::string text = heading("processes", "Paced processes.") + "gcpace_processes " +
                     std::to_string(processes.size()) + '\n';
  for (const Metric& metric : kMetrics) {
    text += heading(metric.name, metric.help);
    for (const Json& process : processes) {
      const Json& value = process[metric.field];
      text += "gcpace_" + std::string(metric.name) + '{' + labels_of(process) + "} " +
              (metric.field.ends_with("_ns") ? decimal_text(value.get<double>() / 1e9, 6)
                                             : value.dump()) +
              '\n';
    }
  }
  text += parts_of(processes) + verdicts_of(processes) + groups_of(processes);
  text += heading("tagged_bytes", "Bytes that the program reports under a tag.");
  std::set<std::string> seen;  // Two names can be the same once they are valid UTF-8.
  for (const Json& process : processes) {
    for (const Json& tag : process["tags"]) {
      const std::string series =
          "gcpace_tagged_bytes{" + labels_of(process) + label("tag", tag["name"]) + "} ";
      if (seen.insert(series).second) text += series + tag["current_bytes"].dump() + '\n';
    }
  }
  if (command.output.empty()) {
    std::cout << text;
  } else {
    replace_file(output, text);
  }
  return 0;
}

}  // namespace gcpace::cli
