#include "cli/run.h"

#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "cli/closing_lines.h"
#include "cli/launch.h"
#include "cli/program_file.h"
#include "cli/strings.h"
#include "pacer/environment.h"
#include "pacer/summary.h"
#include "platform/files.h"

namespace gcpace::cli {
namespace {

namespace fs = std::filesystem;

// Finding out at the end would lose the whole run. An existing file is left as it is until then.
void check_writable(const std::string& path) {
  std::error_code ignored;
  const fs::path folder = fs::absolute(path, ignored).parent_path();
  int error = fs::is_directory(path, ignored) ? EISDIR : 0;
  if (error == 0 && access(path.c_str(), W_OK) != 0) {
    error = errno != ENOENT || access(folder.c_str(), W_OK | X_OK) != 0 ? errno : 0;
  }
  if (error != 0) {
    throw Failure(Failure::kUsage, "--summary: cannot write '" + printable(path) +
                                       "': " + platform::describe_error(error));
  }
}

void save_summary(const std::string& path, const Report& report) {
  const std::string json = written(
      [&](TextWriter& out) {
        pacer::write_summary(out, report.started, {report.children, report.unreported_children});
      },
      (report.children.size() + 1) * pacer::kSummaryBytesPerProcess);
  if (const int error = platform::write_file(path.c_str(), json)) {
    platform::warn("cannot write the summary to '" + printable(path) +
                   "': " + platform::describe_error(error) + "; here it is");
    platform::write_quietly(STDERR_FILENO, json);
  }
}

}  // namespace

int run_program(const RunCommand& run, std::span<char*> arguments) {
  const std::string summary_path(text_in(run.settings.summary));
  if (!summary_path.empty()) check_writable(summary_path);
  const std::string shim = find_shim();
  pacer::warn_of_unknown_variables();
  pacer::remember_warnings();
  export_settings(run);

  // Another loader would complain of our library, or refuse to start. A static program's children
  // can still use it.
  const std::optional<std::string> unloadable = why_preload_is_ignored(run.program[0]);
  if (!unloadable || unloadable->ends_with("statically linked")) export_preload(shim);

  // With nothing to do at the end, there is no reason to stay between the caller and the program.
  if (run.settings.quiet && summary_path.empty()) {
    if (unloadable) platform::warn("nothing will be counted: " + printable(*unloadable));
    return execute(run.program);
  }

  const Session session;
  // As in /dev/stdout, or the /dev/fd/63 of a shell's process substitution.
  const bool names_descriptor =
      summary_path.starts_with("/dev/") || summary_path.starts_with("/proc/");
  const std::optional<Outcome> outcome = supervise(run.program, arguments, !names_descriptor);
  if (!outcome) {
    platform::warn(std::string("there will be no summary: cannot start a process: ") +
                   platform::describe_error(errno));
    return execute(run.program);
  }
  if (outcome->executed) {
    const Report report = session.read(run, *outcome, unloadable);
    if (!summary_path.empty()) save_summary(summary_path, report);
    if (!run.settings.quiet) std::ranges::for_each(closing_lines(report), platform::warn);
  }
  end_like(*outcome);
}

}  // namespace gcpace::cli
