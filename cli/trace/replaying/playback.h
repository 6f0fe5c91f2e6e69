// Plays the journals of a trace through the engine again, to see whether it decides the same.
#pragma once

#include <deque>
#include <map>
#include <optional>
#include <string>

#include "cli/json.h"
#include "journal/player.h"

namespace gcpace::cli {

// What came of one process's journal.
struct Played {
  int64_t events = 0;
  int64_t requests = 0;  // That the engine has raised this time.
  int64_t differences = 0;
  std::optional<int64_t> first_difference;  // The number of that event, counting from 1.
  std::string flaw;                         // Why it was not played to its end, if so.
};

class Playback {
 public:
  // With each record of the type `journal`.
  void follow(const Json& record);
  // By process id.
  [[nodiscard]] const std::map<int64_t, Played>& results() const { return results_; }

 private:
  // The engine as it was at a fork: the process's number, and the events that it had seen.
  struct Fork {
    int64_t process;
    int64_t events;
    engine::Engine engine;
  };

  // Returns why the journal cannot be played on, or nothing.
  std::string play(int64_t process, const Json& words, Played& played);

  std::map<int64_t, journal::Player> players_;  // By the process's number.
  std::map<int64_t, Played> results_;
  std::deque<Fork> forks_;
};

}  // namespace gcpace::cli
