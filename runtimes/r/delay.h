// A request comes while the newest object is being made, which is the worst moment: a collection
// then finds it alive and promotes it, and only a full one can free it afterwards. So the request
// waits for some evaluations, until just before the program is expected to grow again. R's thread.
#pragma once

#include <cstdint>

namespace gcpace::runtimes::r {

class Delay {
 public:
  // `growth_bytes` is the growth since the last collection. False if there is nothing to wait for,
  // or this request has waited already.
  bool start(int64_t live_bytes, int64_t growth_bytes);
  // At each evaluation.
  bool goes_on(int64_t live_bytes);
  // The request was served, or has gone.
  void end(int64_t live_bytes);

 private:
  // R's own finalizers wait this long.
  static constexpr int64_t kMostEvaluations = 1000;

  enum class Stage : uint8_t { kNone, kWaiting, kRanOut, kOvertaken };

  Stage stage_ = Stage::kNone;
  int64_t length_ = kMostEvaluations / 8;  // Too short a wait costs less than too long a one.
  int64_t waited_ = 0;
  int64_t started_bytes_ = 0;
  int64_t growth_bytes_ = 0;
};

}  // namespace gcpace::runtimes::r
