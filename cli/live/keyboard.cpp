#include "cli/live/keyboard.h"

#include <poll.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <array>

namespace gcpace::cli {

Keyboard::Keyboard() { listen(); }

Keyboard::~Keyboard() { stop_listening(); }

void Keyboard::listen() {
  termios modes{};
  if (tcgetpgrp(STDIN_FILENO) != getpgrp() || tcgetattr(STDIN_FILENO, &modes) != 0) return;
  sigprocmask(SIG_BLOCK, nullptr, &original_mask_);
  sigset_t held;
  sigemptyset(&held);
  for (const int signal : {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP}) {
    if (sigismember(&original_mask_, signal) == 0) sigaddset(&held, signal);
  }
  signals_ = signalfd(-1, &held, SFD_CLOEXEC);
  if (signals_ < 0) return;
  sigprocmask(SIG_BLOCK, &held, nullptr);
  original_modes_ = modes;
  modes.c_lflag &= ~(ICANON | ECHO);
  modes.c_cc[VMIN] = 1;
  modes.c_cc[VTIME] = 0;
  tcsetattr(STDIN_FILENO, TCSANOW, &modes);
}

// A signal that was held back takes its effect here.
void Keyboard::stop_listening() {
  if (!original_modes_) return;
  tcsetattr(STDIN_FILENO, TCSANOW, &*original_modes_);
  original_modes_.reset();
  close(signals_);
  sigprocmask(SIG_SETMASK, &original_mask_, nullptr);
}

std::optional<char> Keyboard::wait_for_key(std::chrono::milliseconds patience) {
  std::array<pollfd, 2> sources = {{{STDIN_FILENO, POLLIN, 0}, {signals_, POLLIN, 0}}};
  const int ready =
      poll(sources.data(), is_listening() ? sources.size() : 0, static_cast<int>(patience.count()));
  if (ready > 0) {
    char key = 0;
    if (sources[1].revents == 0 && read(STDIN_FILENO, &key, 1) == 1) return key;
    stop_listening();
  }
  if (!is_listening()) listen();  // The job may be in the foreground again.
  return {};
}

}  // namespace gcpace::cli
