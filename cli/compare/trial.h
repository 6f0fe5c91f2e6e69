// One measured run of a command, with no input. Only the end of its standard error is kept.
#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

namespace gcpace::cli {

struct Trial {
  std::string failure;  // Empty if it exited with 0.
  std::map<std::string, double> measures;
  bool started = true;                     // False if the program could not be run at all.
  std::string ending{};                    // A sentence, if a signal ended it.
  std::vector<std::string> last_errors{};  // Lines, if it failed.
};

// With `flags` null it runs as it is; otherwise under `gcpace run` with those.
Trial run_trial(std::span<char*> program, const std::vector<std::string>* flags);

}  // namespace gcpace::cli
