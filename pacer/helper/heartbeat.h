// What must happen when no allocation prompts it: reading resident memory, finding unseen bytes,
// limits that fall with time, and the quiet after a burst. The helper thread alone calls it.
#pragma once

#include <cstdint>

#include "pacer/base/lock.h"
#include "pacer/helper/lull.h"
#include "platform/units.h"
#include "policy/policy.h"

namespace gcpace::pacer {

class Heartbeat {
 public:
  // Does what is due, and returns how long to sleep.
  int64_t beat();

 private:
  enum class Quiet : uint8_t { kWaiting, kAsked, kDone };

  bool note_activity(const Held& held, const policy::Observation& now);
  bool is_calm(const Held& held, const policy::Observation& now);
  void use_lull(const Held& held, const policy::Observation& now);
  bool rest(const Held& held, const policy::Observation& now);

  int64_t period_ns_ = 5 * kMillisecondNs;
  int64_t last_beat_ns_ = 0;
  int64_t last_host_cpu_ns_ = 0;
  int64_t idle_since_ns_ = 0;
  int64_t calm_since_ns_ = 0;
  int64_t seen_requests_ = 0;
  int64_t asked_ns_ = 0;
  int64_t published_ns_ = 0;
  Lull lull_;
  Quiet quiet_ = Quiet::kWaiting;
};

}  // namespace gcpace::pacer
