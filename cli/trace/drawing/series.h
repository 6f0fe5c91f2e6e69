// A figure over time, in bounded memory. It keeps the lowest and the highest point of each stretch
// of time, and doubles the stretches when there are too many, so peaks survive in any trace.
#pragma once

#include <map>
#include <vector>

#include "cli/json.h"

namespace gcpace::cli {

class Series {
 public:
  // `parts` stay with their point, so that they still add up to it.
  void add(double time_s, double value, const std::vector<double>& parts = {});

  // A list of [time, value, parts...], in the order of time.
  [[nodiscard]] Json to_json() const;

 private:
  struct Point {
    double time_s;
    double value;
    std::vector<double> parts;
  };
  struct Extremes {
    Point low;
    Point high;
  };

  void merge(int64_t index, const Extremes& more);

  double stretch_s_ = 1e-4;
  std::map<int64_t, Extremes> stretches_;
};

}  // namespace gcpace::cli
