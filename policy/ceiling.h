// The memory limit, which asks for collections on top of any policy as resident memory nears it.
// Not thread-safe.
#pragma once

#include "policy/budget.h"

namespace gcpace::policy {

// The limit that is closest to running out, and what counts against it.
struct MemoryUse {
  int64_t limit_bytes = 0;  // 0 if there is none.
  int64_t used_bytes = 0;

  // Under half of the limit, it is watched less closely.
  [[nodiscard]] bool is_far() const { return limit_bytes == 0 || used_bytes < limit_bytes / 2; }
  // Within a quarter of the limit, collections are asked for and free pages given back.
  [[nodiscard]] bool is_near() const {
    return limit_bytes > 0 && used_bytes > limit_bytes - limit_bytes / 4;
  }
  // 3% is kept back for what is allocated between a request and its collection.
  [[nodiscard]] int64_t headroom_bytes() const {
    return limit_bytes - limit_bytes / 33 - used_bytes;
  }
};

class Ceiling {
 public:
  // A minor is due when half of the headroom that the last collection left is gone, and a
  // major when three quarters of what the last major left is.
  Kind due(const MemoryUse& memory, const Observation& now, bool allows_major = true);

  // `memory` is measured after free pages went back. `ours` if due() asked for this collection.
  void on_end(const Collection& done, const MemoryUse& memory, bool ours);

 private:
  // The most headroom seen since the last collection, and since the last major.
  int64_t headroom_bytes_ = 0;
  int64_t major_headroom_bytes_ = 0;
  bool measured_ = false;

  // It earns by the clock: a worker that mostly waits would never pay in CPU time.
  Budget budget_;
};

}  // namespace gcpace::policy
