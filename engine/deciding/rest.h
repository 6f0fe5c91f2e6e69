// What is done once a burst has given way to a lull or to idleness: a major, for what the burst
// has left lying, and a second if the first could not finish that.
#pragma once

#include "engine/deciding/requester.h"

namespace gcpace::engine {

class Rest {
 public:
  struct Step {
    bool wakes = false;
    bool releases = false;  // Only where there is no account to decide that.
    bool is_done = false;   // Nothing more will come of waiting.
  };

  // At each heartbeat.
  Step beat(const Knowledge& known, const Beat& beat, Requester& requester);
  // After each collection.
  void on_end(const Knowledge& known, const Ended& ended);
  // On both sides. What was allocated before is no reason to collect.
  void on_fork(const Knowledge& known);
  [[nodiscard]] bool is_second() const { return is_second_; }
  // Since it last asked.
  [[nodiscard]] int64_t waited_ns(const policy::Observation& now) const {
    return now.now_ns - asked_ns_.value_or(now.now_ns);
  }

 private:
  enum class Answer : uint8_t { kNo, kNotYet, kYes };

  [[nodiscard]] Answer should_collect(const Knowledge& known, bool is_idle) const;

  // It earns with the program's work, and also while the program is idle.
  policy::Budget budget_;
  int64_t beat_ns_ = 0;
  int64_t beat_cpu_ns_ = 0;

  // When it last asked, and how things stood then.
  std::optional<int64_t> asked_ns_;
  int64_t low_live_bytes_ = 0;  // Or lower, since.
  int64_t reclaimed_bytes_ = 0;
  int64_t faulted_bytes_ = 0;
  bool has_forked_ = false;
  bool owes_release_ = false;
  bool owes_another_ = false;  // The last major has left work for a second.
  bool is_second_ = false;
};

}  // namespace gcpace::engine
