// The summaries of a trace that stops before it has any, from its samples.
#pragma once

#include <map>
#include <vector>

#include "cli/json.h"

namespace gcpace::cli {

class SampledRun {
 public:
  void add(const Json& record);
  // One for each process, in the order in which they appeared.
  std::vector<Json> summaries(const Json& header);

 private:
  std::vector<counters::Figures> processes_;
  std::map<int64_t, size_t> places_;
};

}  // namespace gcpace::cli
