#include "cli/run/run.h"

#include <unistd.h>

#include <algorithm>

#include "cli/run/closing_lines.h"
#include "cli/run/launch.h"
#include "cli/run/outputs.h"
#include "cli/run/program_file.h"
#include "cli/run/recording/recorder.h"
#include "cli/sites/sites.h"
#include "options/environment.h"
#include "platform/clock.h"
#include "platform/files.h"
#include "platform/output_file.h"

namespace gcpace::cli {
namespace {

void save_summary(const std::string& path, const Json& summary) {
  const std::string text = to_text(summary, 2) + '\n';
  // The program may have written a file of its own there since it started.
  const char* cause = platform::why_not_replaceable(path.c_str());
  if (cause == nullptr) {
    const int error = platform::write_output(path.c_str(), text, platform::SlowReader::kFail);
    if (error == 0) return;
    cause = platform::describe_error(error);
  }
  platform::warn("cannot write the summary to '" + printable(path) + "': " + cause +
                 "; here it is");
  platform::write_quietly(STDERR_FILENO, text);
}

// Adds each process's sites to the summary, and ends the trace.
void add_sites_and_close(Json& summary, const Report& report, TraceWriter* trace) {
  std::vector<Json> site_records;
  for (size_t index = 0; index <= report.children.size(); ++index) {
    Json& process = index == 0 ? summary : summary["children"][index - 1];
    if (const auto sampled = report.sites.find(process["pid"]); sampled != report.sites.end()) {
      std::ranges::move(add_sites(process, *sampled->second, trace != nullptr),
                        std::back_inserter(site_records));
    }
  }
  if (trace == nullptr) return;
  trace->write_summaries(summary);
  for (const Json& record : site_records) trace->write(record);
  trace->finish();
}

}  // namespace

int execute_command(const RunCommand& run) {
  const options::Settings& settings = run.settings;
  const std::vector<Output> outputs = outputs_of(settings, run.flags_given);
  check_outputs(outputs, run.program);
  // Other processes of a container reach its log through /proc/1/fd/1.
  const bool needs_descriptors =
      is_first_process() || std::ranges::any_of(outputs, may_name_descriptor);
  const std::string shim = find_shim();
  options::warn_of_unknown_variables();
  options::remember_warnings();
  export_settings(run);

  // Another loader would complain of our library, or refuse to start. A static program's children
  // can still use it.
  const std::optional<IgnoredPreload> ignored = why_preload_is_ignored(run.program[0]);
  if (!ignored || ignored->has_no_loader) export_preload(shim);
  const auto unloadable = ignored ? std::optional(ignored->reason) : std::nullopt;

  // With nothing to do at the end, there is no reason to stay between the caller and the program.
  const std::string summary_path(text_in(settings.summary));
  if (settings.quiet && summary_path.empty() && !wants_events(settings)) {
    if (unloadable) platform::warn("nothing will be counted: " + printable(*unloadable));
    unsetenv("GCPACE_SITES");
    // Except as a container's first process. There the program would not die of a signal that it
    // does not handle, and would inherit orphans that it does not know to wait for.
    if (is_first_process()) {
      if (const auto outcome = supervise(run.program, run.arguments, false, [](pid_t) {}))
        end_like(*outcome);
    }
    return execute(run.program);
  }

  Session session(settings);
  const OomKills kills(text_in(settings.system_root), "self");
  std::optional<Recorder> recorder;
  const int64_t start_ns = platform::monotonic_ns();
  const std::optional<Outcome> outcome =
      supervise(run.program, run.arguments, !needs_descriptors,
                [&](pid_t pid) { recorder.emplace(run, session, kills, pid, start_ns); });
  if (!outcome) {
    platform::warn(std::string("there will be no summary: cannot start a process: ") +
                   platform::describe_error(errno));
    return execute(run.program);
  }
  if (outcome->executed) {
    recorder->stop(*outcome);
    const Report report = session.read(run, *outcome, unloadable);
    Json summary = summary_of(report.started, {report.children, report.unreported_children});
    recorder->add_family_to(summary, report);
    add_sites_and_close(summary, report, recorder->trace());
    if (!summary_path.empty()) save_summary(summary_path, summary);
    if (!settings.quiet)
      std::ranges::for_each(closing_lines(report, summary, settings), platform::warn);
  }
  end_like(*outcome);
}

}  // namespace gcpace::cli
