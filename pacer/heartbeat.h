// What must happen when no allocation prompts it: reading resident memory, finding unseen bytes,
// limits that fall with time, and the quiet after a burst. It runs on the helper thread.
#pragma once

#include <cstdint>

#include "platform/units.h"
#include "policy/policy.h"

namespace gcpace::pacer {

class Heartbeat {
 public:
  // Does what is due, and returns how long to sleep.
  int64_t beat();

 private:
  enum class Quiet : uint8_t { kWaiting, kAsked, kDone };

  bool note_activity(const policy::Observation& now);
  bool is_calm(const policy::Observation& now);
  bool rest(const policy::Observation& now);

  int64_t period_ns_ = 5 * kMillisecondNs;
  int64_t last_beat_ns_ = 0;
  int64_t last_host_cpu_ns_ = 0;
  int64_t idle_since_ns_ = 0;
  int64_t calm_since_ns_ = 0;
  int64_t seen_requests_ = 0;
  int64_t asked_ns_ = 0;
  int64_t published_ns_ = 0;
  Quiet quiet_ = Quiet::kWaiting;
};

// Wakes the heartbeat if it has gone to sleep for good. Safe in a hook.
void rouse_heartbeat();

// On both sides of a fork, with the lock held. A collection would copy the pages that the two now
// share, so what was allocated before is no reason for one at idle.
void rest_after_fork();

}  // namespace gcpace::pacer
