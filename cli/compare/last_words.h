// Keeps the end of what a program writes to a pipe, in bounded memory, and never makes it wait
// long.
#pragma once

#include <array>
#include <string>
#include <thread>
#include <vector>

namespace gcpace::cli {

class LastWords {
 public:
  LastWords();
  ~LastWords();
  LastWords(const LastWords&) = delete;
  LastWords& operator=(const LastWords&) = delete;

  // For the program to write to.
  [[nodiscard]] int descriptor() const { return pipe_[1]; }
  // The last lines that are not blank. It does not wait for children that the program left behind.
  std::vector<std::string> finish();

 private:
  void listen();
  void stop();
  void read_some();

  std::array<int, 2> pipe_{-1, -1};
  int stop_event_ = -1;
  std::string text_;
  std::thread listener_;
};

}  // namespace gcpace::cli
