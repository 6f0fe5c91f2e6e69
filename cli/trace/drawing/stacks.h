// The sites of every process, for the flame graph. Each name is kept once, and memory is bounded.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "cli/json.h"
#include "cli/trace/frames.h"

namespace gcpace::cli {

class Stacks {
 public:
  void add(int64_t pid, const Json& site);

  // A list of {name, runtime}.
  [[nodiscard]] const Json& frames() const { return frames_; }
  // Each has its bytes, and `frames`: places in that list, outermost first.
  Json take_sites(int64_t pid);
  // How many there was no room for. Their bytes are under one frame that says so.
  [[nodiscard]] int64_t left_out() const { return left_out_; }

 private:
  struct Bytes {
    double allocated = 0;
    double waited = 0;
    double live = 0;
  };
  using Stack = std::vector<uint32_t>;

  uint32_t place_of(const Frame& frame);

  Json frames_ = Json::array();
  std::map<std::pair<std::string, bool>, uint32_t> places_;
  std::map<int64_t, std::map<Stack, Bytes>> sites_;  // By pid.
  size_t used_bytes_ = 0;
  int64_t left_out_ = 0;
};

}  // namespace gcpace::cli
