#include "cli/output_files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>

#include "cli/failure.h"
#include "cli/run/program_file.h"
#include "cli/run/recording/log_file.h"
#include "cli/standard_streams.h"
#include "cli/strings.h"
#include "platform/files.h"
#include "platform/output_file.h"

namespace gcpace::cli {
namespace {

namespace fs = std::filesystem;

std::string refusal(const Output& output, const std::string& cause) {
  return output.origin + ": will not write to '" + printable(output.path) + "': " + cause;
}

void check_unused(const Output& output, std::span<char*> program) {
  const std::string file = program.empty() ? "" : find_on_path(program[0]);
  // The program may be told to write to the same log.
  const bool may_be_shared = output.is_log && is_evidently_a_log(output.path);
  const std::span<char*> arguments =
      program.empty() || may_be_shared ? std::span<char*>() : program.subspan(1);
  if (const char* cause = platform::why_in_use(output.path.c_str(), file.c_str(), arguments)) {
    refuse(output, cause);
  }
}

void check_contents(const Output& output) {
  const char* cause = output.is_log ? why_not_a_log(output.path)
                                    : platform::why_not_replaceable(output.path.c_str());
  if (cause == nullptr) return;
  refuse(output, cause + ("; give " + output.origin + " a file of its own"));
}

void check_distinct(const Output& output, const Output& other) {
  const char* path = output.path.c_str();
  if (platform::same_file(path, other.path.c_str()) && platform::stream_redirected_to(path) < 0) {
    refuse(output, other.origin + " names the same file");
  }
}

// Returns errno, or 0.
int why_unwritable(const std::string& path) {
  if (path == platform::kStandardOutput) {
    return (fcntl(STDOUT_FILENO, F_GETFL) & O_ACCMODE) == O_RDONLY ? EBADF : 0;
  }
  if (names_closed_stream(path)) return EBADF;
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) return EISDIR;
  const fs::path folder = fs::absolute(path, ignored).parent_path();
  if (access(path.c_str(), W_OK) == 0) return 0;
  return errno != ENOENT || access(folder.c_str(), W_OK | X_OK) != 0 ? errno : 0;
}

void check_writable(const Output& output) {
  if (const int error = why_unwritable(output.path)) {
    throw Failure(Failure::kUsage, output.origin + ": cannot write '" + printable(output.path) +
                                       "': " + platform::describe_error(error));
  }
}

// Returns errno, or 0. The temporary file is a new one, whatever else the folder holds.
int write_and_rename(const std::string& path, const std::string& text) {
  std::string temporary = path + ".XXXXXX";
  const int descriptor = mkstemp(temporary.data());
  if (descriptor < 0) return errno;
  const mode_t mask = umask(0);
  umask(mask);
  fchmod(descriptor, DEFFILEMODE & ~mask);  // A file system without modes may refuse.
  int error = platform::write_quietly(descriptor, text);
  if (close(descriptor) != 0 && error == 0) error = errno;
  if (error == 0 && rename(temporary.c_str(), path.c_str()) != 0) error = errno;
  if (error != 0) unlink(temporary.c_str());
  return error;
}

}  // namespace

void refuse(const Output& output, const std::string& cause) {
  throw Failure(Failure::kUsage, refusal(output, cause));
}

void check_outputs(const std::vector<Output>& outputs, std::span<char*> program) {
  for (size_t at = 0; at < outputs.size(); ++at) {
    const Output& output = outputs[at];
    if (output.path.empty()) continue;
    check_unused(output, program);
    for (const Output& other : std::span(outputs).first(at)) check_distinct(output, other);
    check_contents(output);
    check_writable(output);
  }
}

void check_made_from(const Output& output, const std::string& input) {
  const char* path = output.path.c_str();
  const bool is_summary = platform::starts_like(path, platform::kSummaryStart);
  const std::string kind = is_summary ? "summary" : "trace";
  if (platform::same_file(path, input.c_str())) refuse(output, "it is the " + kind + " itself");
  check_outputs({output});
  // As in `gcpace report --output *.trace`.
  if (is_summary || platform::starts_like(path, platform::kTraceStart) ||
      platform::starts_like(path, platform::kGzippedTraceStart)) {
    refuse(output, "it is a " + kind + "; give " + output.origin + " a file of its own");
  }
}

void replace_file(const Output& output, const std::string& text) {
  const std::string& path = output.path;
  // A program that ran since the check may have written a file of its own there.
  if (const char* cause = platform::why_not_replaceable(path.c_str())) {
    throw Failure(Failure::kFailed, refusal(output, cause));
  }
  std::error_code ignored;
  const fs::file_status status = fs::symlink_status(path, ignored);
  const bool in_place = (fs::exists(status) && !fs::is_regular_file(status)) ||
                        platform::stream_redirected_to(path.c_str()) >= 0;
  const int error = in_place
                        ? platform::write_output(path.c_str(), text, platform::SlowReader::kWait)
                        : write_and_rename(path, text);
  if (error == 0) return;
  throw Failure(Failure::kFailed,
                "cannot write '" + printable(path) + "': " + platform::describe_error(error));
}

}  // namespace gcpace::cli
