// The pause budget, which holds back major collections that would stop the program for too long. It
// sits on top of any policy, and under the memory limit. docs/policies.md explains the rule.
#pragma once

#include "policy/policy.h"

namespace gcpace::policy {

// Whether a pause may be taken, given the bytes that it is known to free.
bool is_pause_affordable(const Knobs& knobs, int64_t pause_ns, double garbage_bytes);

class PauseBudget {
 public:
  enum class Allowed : uint8_t { kWhole, kBrief, kNothing };

  // Which kind of major may run now.
  [[nodiscard]] Allowed allowed(const Knobs& knobs, const Observation& now) const;

  // How long a whole major would stop the program: the last one's pause, corrected for the change
  // in the heap since. Before the first it is the guess alone.
  [[nodiscard]] int64_t predicted_ns(const Observation& now) const;

  // After every collection, the runtime's own included.
  void on_end(const Knobs& knobs, const Collection& done);

 private:
  [[nodiscard]] double garbage_bytes(const Observation& now) const;

  std::optional<int64_t> major_began_ns_;
  std::optional<int64_t> measured_ns_;
  int64_t guessed_then_ns_ = 0;
  double yield_ = 0;              // The share of growth that has been shown to be garbage.
  int64_t unexamined_bytes_ = 0;  // What brief majors have left since the last whole one.
};

}  // namespace gcpace::policy
