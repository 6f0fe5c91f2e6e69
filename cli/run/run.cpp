#include "cli/run/run.h"

#include <unistd.h>

#include <algorithm>

#include "cli/output.h"
#include "cli/run/closing_lines.h"
#include "cli/run/launch.h"
#include "cli/run/program_file.h"
#include "cli/run/recorder.h"
#include "cli/run/sites.h"
#include "pacer/environment.h"
#include "platform/clock.h"
#include "platform/files.h"

namespace gcpace::cli {
namespace {

// Finding out at the end would lose the whole run. Returns whether a path names one of this
// process's descriptors, as /dev/stdout and a shell's process substitution do.
bool check_outputs(const pacer::Settings& settings) {
  bool names_descriptor = false;
  for (const auto& [flag, field] : {std::pair("--summary", &settings.summary),
                                    {"--trace", &settings.trace},
                                    {"--log-file", &settings.log_file}}) {
    const std::string path(text_in(*field));
    if (!path.empty()) check_writable(flag, path);
    names_descriptor |= path.starts_with("/dev/") || path.starts_with("/proc/");
  }
  return names_descriptor;
}

void save_summary(const std::string& path, const Json& summary) {
  const std::string text = to_text(summary, 2) + '\n';
  if (const int error = platform::write_file(path.c_str(), text)) {
    platform::warn("cannot write the summary to '" + printable(path) +
                   "': " + platform::describe_error(error) + "; here it is");
    platform::write_quietly(STDERR_FILENO, text);
  }
}

// Adds each process's libraries to the summary, and ends the trace.
void add_sites_and_close(Json& summary, const Report& report, TraceWriter* trace) {
  std::vector<Json> site_records;
  for (size_t index = 0; index <= report.children.size(); ++index) {
    Json& process = index == 0 ? summary : summary["children"][index - 1];
    if (const auto sampled = report.sites.find(process["pid"]); sampled != report.sites.end()) {
      NamedSites named = name_sites(*sampled->second, trace != nullptr);
      process["libraries"] = named.libraries;
      for (const Json& stack : named.stacks) {
        site_records.push_back({{"type", "site"}, {"pid", process["pid"]}});
        site_records.back().update(stack);
      }
    }
    Json record = {{"type", "summary"}};
    record.update(process);
    record.erase("children");
    if (trace != nullptr) trace->write(record);
  }
  if (trace == nullptr) return;
  for (const Json& record : site_records) trace->write(record);
  trace->finish();
}

}  // namespace

int execute_command(const RunCommand& run) {
  const pacer::Settings& settings = run.settings;
  const bool names_descriptor = check_outputs(settings);
  const std::string shim = find_shim();
  pacer::warn_of_unknown_variables();
  pacer::remember_warnings();
  export_settings(run);

  // Another loader would complain of our library, or refuse to start. A static program's children
  // can still use it.
  const std::optional<std::string> unloadable = why_preload_is_ignored(run.program[0]);
  if (!unloadable || unloadable->ends_with("statically linked")) export_preload(shim);

  // With nothing to do at the end, there is no reason to stay between the caller and the program.
  const std::string summary_path(text_in(settings.summary));
  if (settings.quiet && summary_path.empty() && !wants_events(settings)) {
    if (unloadable) platform::warn("nothing will be counted: " + printable(*unloadable));
    unsetenv("GCPACE_SITES");
    return execute(run.program);
  }

  Session session(settings);
  std::optional<Recorder> recorder;
  const int64_t start_ns = platform::monotonic_ns();
  const std::optional<Outcome> outcome =
      supervise(run.program, run.arguments, !names_descriptor,
                [&] { recorder.emplace(run, session, start_ns); });
  if (!outcome) {
    platform::warn(std::string("there will be no summary: cannot start a process: ") +
                   platform::describe_error(errno));
    return execute(run.program);
  }
  recorder->stop();
  if (outcome->executed) {
    const Report report = session.read(run, *outcome, unloadable);
    Json summary = summary_of(report.started, {report.children, report.unreported_children});
    add_sites_and_close(summary, report, recorder->trace());
    if (!summary_path.empty()) save_summary(summary_path, summary);
    if (!settings.quiet)
      std::ranges::for_each(closing_lines(report, summary, settings), platform::warn);
  }
  end_like(*outcome);
}

}  // namespace gcpace::cli
