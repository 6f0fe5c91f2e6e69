#include "cli/doctor/probe.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "cli/run/launch.h"
#include "cli/run/session.h"
#include "cli/strings.h"
#include "platform/files.h"
#include "platform/sync.h"

namespace gcpace::cli {
namespace {

constexpr int64_t kPatienceNs = 20 * kSecondNs;

Outcome run_briefly(std::vector<std::string> words, int errors) {
  std::vector<char*> arguments = to_arguments(words);
  Outcome outcome;
  outcome.pid = fork();
  if (outcome.pid < 0) {
    throw Failure(Failure::kInternal,
                  std::string("cannot start a process: ") + platform::describe_error(errno));
  }
  if (outcome.pid == 0) {
    dup2(errors, STDERR_FILENO);
    dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
    dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
    _exit(execute(arguments));
  }
  const auto ended = [&] { return waitpid(outcome.pid, &outcome.wait_status, WNOHANG) != 0; };
  if (!platform::wait_until(ended, kPatienceNs)) {
    kill(outcome.pid, SIGKILL);
    waitpid(outcome.pid, &outcome.wait_status, 0);
  }
  return outcome;
}

std::string describe_failure(int wait_status, int errors) {
  std::array<char, 400> buffer{};
  std::string_view said(buffer.data(),
                        std::max<ssize_t>(pread(errors, buffer.data(), buffer.size(), 0), 0));
  const std::string ending = WIFSIGNALED(wait_status)
                                 ? "signal " + std::to_string(WTERMSIG(wait_status))
                                 : "status " + std::to_string(WEXITSTATUS(wait_status));
  said = trim(said);
  return "it ended with " + ending + (said.empty() ? "" : ": ") +
         std::string(take_until(said, '\n'));
}

}  // namespace

Findings probe(const ResolvedProgram& resolved, const RunCommand& run) {
  Session session(run.settings);
  // Without the page, nothing would stop the program.
  if (session.page() == nullptr) {
    throw Failure(Failure::kInternal, std::string("cannot examine the program: shared memory "
                                                  "failed: ") +
                                          platform::describe_error(errno));
  }
  session.page()->stops_before_main = resolved.idle_arguments.empty();
  std::vector<std::string> words = resolved.idle_arguments;
  words.insert(words.begin(), resolved.path);
  const int errors = memfd_create("errors", MFD_CLOEXEC);
  const Outcome outcome = run_briefly(words, errors);
  const Report report = session.read(run, outcome, {});

  Findings findings;
  const bool forked = text_in(report.started.runtime) == "none" && !report.children.empty();
  findings.figures = forked ? report.children.back() : report.started;
  findings.loaded = report.measured;
  if (outcome.wait_status != 0) findings.failure = describe_failure(outcome.wait_status, errors);
  close(errors);
  return findings;
}

}  // namespace gcpace::cli
