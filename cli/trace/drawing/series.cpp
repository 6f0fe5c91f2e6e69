#include "cli/trace/drawing/series.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gcpace::cli {
namespace {

// About one for each pixel of a chart, when each has two points.
constexpr size_t kMostStretches = 600;

}  // namespace

void Series::add(double time_s, double value, const std::vector<double>& parts) {
  const Point point{std::round(std::clamp(time_s, 0.0, 1e9) * 1e6) / 1e6, value, parts};
  merge(static_cast<int64_t>(point.time_s / stretch_s_), {point, point});
  if (stretches_.size() <= kMostStretches) return;
  stretch_s_ *= 2;
  for (const auto& [index, extremes] : std::exchange(stretches_, {})) merge(index / 2, extremes);
}

void Series::merge(int64_t index, const Extremes& more) {
  auto& [low, high] = stretches_.try_emplace(index, more).first->second;
  if (more.low.value < low.value) low = more.low;
  if (more.high.value >= high.value) high = more.high;  // A level stretch keeps both its ends.
}

Json Series::to_json() const {
  Json points = Json::array();
  const auto add = [&](const Point& point) {
    Json& row = points.emplace_back(Json::array({point.time_s, point.value}));
    for (const double part : point.parts) row.push_back(part);
  };
  for (const auto& [index, extremes] : stretches_) {
    const auto& [low, high] = extremes;
    const bool rises = low.time_s <= high.time_s;
    add(rises ? low : high);
    if (low.time_s != high.time_s || low.value != high.value) add(rises ? high : low);
  }
  return points;
}

}  // namespace gcpace::cli
