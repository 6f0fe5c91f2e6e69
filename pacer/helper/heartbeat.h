// What must happen when no allocation prompts it: reading resident memory, finding unseen bytes,
// and letting the engine see time pass. The helper thread alone calls it.
#pragma once

#include <cstdint>

namespace gcpace::pacer {

class Heartbeat {
 public:
  // Does what is due, and returns how long to sleep.
  int64_t beat();

 private:
  int64_t published_ns_ = 0;
};

}  // namespace gcpace::pacer
