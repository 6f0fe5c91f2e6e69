// Single keys from the terminal. Its modes are put back however the command ends or is stopped.
#pragma once

#include <termios.h>

#include <chrono>
#include <csignal>
#include <optional>

namespace gcpace::cli {

class Keyboard {
 public:
  Keyboard();
  ~Keyboard();
  Keyboard(const Keyboard&) = delete;
  Keyboard& operator=(const Keyboard&) = delete;

  // False if standard input is not a terminal, or this is a job in the background.
  [[nodiscard]] bool is_listening() const { return original_modes_.has_value(); }
  // Empty if no key was pressed in that time.
  std::optional<char> wait_for_key(std::chrono::milliseconds patience);

 private:
  void listen();
  void stop_listening();

  std::optional<termios> original_modes_;
  sigset_t original_mask_{};
  int signals_ = -1;  // Readable while a signal that would end or stop us is held back.
};

}  // namespace gcpace::cli
