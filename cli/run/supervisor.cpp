#include "cli/run/supervisor.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>

#include "cli/run/group_signal_detector.h"
#include "cli/run/launch.h"
#include "cli/standard_streams.h"
#include "cli/watch/process_tree.h"
#include "platform/process.h"

namespace gcpace::cli {
namespace {

// Lets `signal` take its default effect on this process, once.
void suffer(int signal) {
  std::signal(signal, SIG_DFL);
  sigset_t only;
  sigemptyset(&only);
  sigaddset(&only, signal);
  kill(getpid(), signal);
  sigprocmask(SIG_UNBLOCK, &only, nullptr);
  sigprocmask(SIG_BLOCK, &only, nullptr);
}

// A reader sees end of file, and a writer a broken pipe, only when every holder has closed its end.
void drop_inherited_descriptors(int kept) {
  if (kept > STDERR_FILENO + 1) close_range(STDERR_FILENO + 1, kept - 1, 0);
  close_range(kept + 1, ~0U, 0);
  close(STDIN_FILENO);
  close(STDOUT_FILENO);
  reserve_closed_streams();
}

// Under socket activation, a server takes the sockets only if this variable has its own id.
void take_over_sockets_of(pid_t parent) {
  if (platform::get_variable("LISTEN_PID") == std::to_string(parent))
    setenv("LISTEN_PID", std::to_string(getpid()).c_str(), 1);
}

void wait_for_end_of_file(int descriptor) {
  char byte = 0;
  while (read(descriptor, &byte, 1) < 0 && errno == EINTR) {
  }
  close(descriptor);
}

void pass_on(const siginfo_t& info, pid_t child, const GroupSignalDetector& detector) {
  const int signal = info.si_signo;
  if (detector.also_got(signal) && getpgid(child) == getpgrp()) return;
  // It is not meant for its sender, nor is the SIGPIPE of a write of our own. But `kill 1` is how a
  // program stops its own container.
  const bool is_for_parent = info.si_pid == child && !is_first_process();
  if (info.si_code <= 0 && (is_for_parent || info.si_pid == getpid())) return;
  if (info.si_code == SI_QUEUE) {
    sigqueue(child, signal, info.si_value);
  } else {
    kill(child, signal);
  }
}

// True once the child has ended. It is left unreaped, so that its name can still be read.
bool follow_children(pid_t child) {
  for (;;) {
    siginfo_t info{};
    if (waitid(P_ALL, 0, &info, WEXITED | WSTOPPED | WNOHANG | WNOWAIT) != 0) return true;
    if (info.si_pid == 0) return false;
    const bool stopped = info.si_code == CLD_STOPPED;
    if (info.si_pid == child && !stopped) return true;
    // As a container's first process, this one also inherits orphans.
    waitpid(info.si_pid, nullptr, WNOHANG | WUNTRACED);
    // A shell waits for its job to stop. After SIGSTOP aimed at the child alone, nobody would
    // continue us.
    if (info.si_pid == child && info.si_status != SIGSTOP) suffer(info.si_status);
  }
}

}  // namespace

bool is_first_process() { return getpid() == 1; }

std::optional<Outcome> supervise(std::span<char*> program, std::span<char*> arguments,
                                 bool drop_descriptors, const std::function<void(pid_t)>& started) {
  void* page = mmap(nullptr, 1, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (page == MAP_FAILED) return {};
  auto* exec_failed = static_cast<volatile bool*>(page);
  std::array<int, 2> until_exec{};  // The child's end closes when it execs or exits.
  if (pipe2(until_exec.data(), O_CLOEXEC) != 0) return {};

  sigset_t all;
  sigset_t original_mask;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, &original_mask);
  const auto original_sigchld = std::signal(SIGCHLD, SIG_DFL);  // Ignoring it discards the status.
  const pid_t parent = getpid();
  const pid_t child = fork();
  if (child <= 0) {
    std::signal(SIGCHLD, original_sigchld);
    sigprocmask(SIG_SETMASK, &original_mask, nullptr);
    if (child < 0) return {};
    prctl(PR_SET_PDEATHSIG, SIGKILL);  // SIGKILL is the one signal that cannot be passed on.
    if (getppid() != parent) raise(SIGKILL);
    take_over_sockets_of(parent);
    const int status = execute(program);
    *exec_failed = true;
    _exit(status);
  }

  close(until_exec[1]);
  if (drop_descriptors) drop_inherited_descriptors(until_exec[0]);
  const GroupSignalDetector detector(arguments);
  wait_for_end_of_file(until_exec[0]);
  if (!*exec_failed) started(child);
  for (;;) {
    siginfo_t info{};
    if (sigwaitinfo(&all, &info) < 0) continue;
    if (info.si_signo != SIGCHLD || info.si_code <= 0) pass_on(info, child, detector);
    if (info.si_signo == SIGCHLD && follow_children(child)) break;
  }

  Outcome outcome;
  outcome.pid = child;
  if (const std::optional<ProcessStatus> status = read_process_status(child)) {
    outcome.final_name = status->name;
    outcome.had_children = status->has_waited_for_children;
  }
  wait4(child, &outcome.wait_status, 0, &outcome.usage);
  outcome.executed = !*exec_failed;
  return outcome;
}

void end_like(const Outcome& outcome) {
  if (!WIFSIGNALED(outcome.wait_status)) _exit(WEXITSTATUS(outcome.wait_status));
  prctl(PR_SET_DUMPABLE, 0);  // Our core dump would replace the program's.
  suffer(WTERMSIG(outcome.wait_status));
  _exit(128 + WTERMSIG(outcome.wait_status));  // A container's first process survives that.
}

}  // namespace gcpace::cli
