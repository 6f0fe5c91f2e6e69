// A line for each decision, with its numbers.
#pragma once

#include <memory>

#include "cli/json.h"
#include "options/settings.h"

namespace spdlog {
class logger;
}

namespace gcpace::cli {

class DecisionLog {
 public:
  explicit DecisionLog(const options::Settings& settings);
  // Takes a trace's request, decline or collection record.
  void write(const Json& record);

 private:
  std::shared_ptr<spdlog::logger> logger_;
};

}  // namespace gcpace::cli
