// `gcpace metrics`, in Prometheus's text format.
#include "cli/live/metrics.h"

#include <iostream>
#include <set>

#include "cli/live/processes.h"
#include "cli/output_files.h"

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
    {"limit_bytes", "limit_bytes", "The growth at which the next collection is due."},
    {"memory_limit_bytes", "memory_limit_bytes", "The memory limit, or 0."},
    {"requests_total", "requests", "Collections asked for."},
    {"declined_requests_total", "declined_requests", "Requests that the runtime declined."},
    {"collections_total", "collections", "Collections, the runtime's own included."},
    {"reclaimed_bytes_total", "reclaimed_bytes", "Bytes that requested collections freed."},
    {"gc_cpu_seconds_total", "gc_cpu_ns", "CPU time spent collecting."},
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
