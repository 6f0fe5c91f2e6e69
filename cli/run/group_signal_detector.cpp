#include "cli/run/group_signal_detector.h"

#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstring>

namespace gcpace::cli {
namespace {

[[noreturn]] void answer_questions(int socket) {
  int signal = 0;
  while (recv(socket, &signal, sizeof signal, 0) == sizeof signal) {
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, signal);
    const timespec at_once{};
    const int got = sigtimedwait(&only, nullptr, &at_once);
    send(socket, &got, sizeof got, MSG_NOSIGNAL);
  }
  _exit(0);
}

}  // namespace

GroupSignalDetector::GroupSignalDetector(std::span<char*> arguments) {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()) != 0) return;
  pid_ = fork();
  if (pid_ == 0) {
    prctl(PR_SET_NAME, "signal-detector");
    for (char* argument : arguments) std::memset(argument, 0, std::strlen(argument));
    close(ends[0]);
    for (int stream = 0; stream <= STDERR_FILENO; ++stream) close(stream);
    answer_questions(ends[1]);
  }
  socket_ = ends[0];
  close(ends[1]);
  const timeval patience{1, 0};  // It can be stopped on its own.
  setsockopt(socket_, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
}

GroupSignalDetector::~GroupSignalDetector() {
  close(socket_);
  if (pid_ > 0 && waitpid(pid_, nullptr, WNOHANG) == 0) {
    kill(pid_, SIGKILL);
    waitpid(pid_, nullptr, 0);
  }
}

bool GroupSignalDetector::also_got(int signal) const {
  int got = 0;
  return send(socket_, &signal, sizeof signal, MSG_NOSIGNAL) == sizeof signal &&
         recv(socket_, &got, sizeof got, 0) == sizeof got && got == signal;
}

}  // namespace gcpace::cli
