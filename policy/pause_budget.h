// The pause budget, which holds back major collections that would stop the program for too long. It
// sits on top of any policy, and under the memory limit. docs/policies.md explains the rule. Not
// thread-safe.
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
  // in the heap since. Before the first it is the guess alone. Time that is known to go into
  // freeing is left out, because waiting would only lengthen that.
  [[nodiscard]] int64_t predicted_ns(const Observation& now) const;

  // After every collection, the runtime's own included.
  void on_end(const Knobs& knobs, const Collection& done);

 private:
  [[nodiscard]] double garbage_bytes(const Observation& now) const;

  void measure(const Collection& done);

  std::optional<int64_t> major_began_ns_;
  // Of the last whole major.
  std::optional<int64_t> measured_ns_;
  int64_t guessed_then_ns_ = 0;
  int64_t freed_then_bytes_ = 0;
  double freeing_ns_per_byte_ = 0;
  double yield_ = 0;              // The share of growth that has been shown to be garbage.
  int64_t unexamined_bytes_ = 0;  // What brief majors have left since the last whole one.
};

}  // namespace gcpace::policy
