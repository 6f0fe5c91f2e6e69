#include "cli/compare/trial.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstring>
#include <fstream>

#include "cli/compare/last_words.h"
#include "cli/json.h"
#include "cli/run/launch.h"
#include "cli/watch/process_usage.h"
#include "platform/clock.h"
#include "platform/files.h"

namespace gcpace::cli {
namespace {

double seconds(const timeval& time) {
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_usec) / 1e6;
}

Trial failed_trial(int status, std::vector<std::string> last_errors) {
  Trial trial{"exit " + std::to_string(WEXITSTATUS(status)), {}};
  if (WIFSIGNALED(status)) {
    trial.failure = "signal " + std::to_string(WTERMSIG(status));
    trial.ending = std::string(strsignal(WTERMSIG(status))) + ".";
  }
  trial.last_errors = std::move(last_errors);
  return trial;
}

Trial measure(std::vector<std::string> words) {
  const std::vector<char*> arguments = to_arguments(words);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO}) {
    posix_spawn_file_actions_addopen(&actions, stream, "/dev/null", O_RDWR, 0);
  }
  LastWords errors;
  posix_spawn_file_actions_adddup2(&actions, errors.descriptor(), STDERR_FILENO);
  const int64_t start_ns = platform::monotonic_ns();
  pid_t child = 0;
  const int error =
      posix_spawnp(&child, arguments[0], &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) return {platform::describe_error(error), {}, false};
  int status = 0;
  rusage usage{};
  wait4(child, &status, 0, &usage);
  if (status != 0) return failed_trial(status, errors.finish());
  return {"",
          {{"peak_rss_mib", static_cast<double>(usage.ru_maxrss) / 1024},
           {"wall_s", static_cast<double>(platform::monotonic_ns() - start_ns) / 1e9},
           {"user_s", seconds(usage.ru_utime)},
           {"system_s", seconds(usage.ru_stime)}}};
}

}  // namespace

Trial run_trial(std::span<char*> program, const std::vector<std::string>* flags) {
  std::vector<std::string> words(program.begin(), program.end());
  if (flags == nullptr) return measure(words);

  // A file that is gone when we are.
  const int descriptor = memfd_create("summary", MFD_CLOEXEC);
  const std::string path = proc_file(getpid(), "fd/") + std::to_string(descriptor);
  words.insert(words.begin(), {"--quiet", "--summary", path, "--"});
  words.insert(words.begin(), flags->begin(), flags->end());
  words.insert(words.begin(), {own_path(), "run"});
  Trial trial = measure(words);
  const Json summary = Json::parse(std::ifstream(path), nullptr, false);
  // `gcpace run` writes a summary for every program that it starts.
  trial.started = trial.failure.empty() || summary.is_object();
  close(descriptor);
  if (!trial.failure.empty() || !summary.is_object()) return trial;

  double gc_ns = summary["runtime"] == "none" ? 0 : summary["gc_cpu_ns"].get<double>();
  for (const Json& child : summary["children"]) gc_ns += child["gc_cpu_ns"].get<double>();
  const double cpu_s = trial.measures["user_s"] + trial.measures["system_s"];
  trial.measures["gc_cpu_percent"] = cpu_s > 0 ? std::min(gc_ns / 1e7 / cpu_s, 100.0) : 0;
  return trial;
}

}  // namespace gcpace::cli
