// "Spend at most this share of the time": a leaky bucket, which spending fills and a clock drains.
// Every such rule is one of these. Not thread-safe.
#pragma once

#include "policy/policy.h"

namespace gcpace::policy {

class Budget {
 public:
  // Earns `share` of the time by which the clock has run on, and saves up to `most_credit_ns` of
  // it. The first call only starts the clock.
  void earn(int64_t clock_ns, double share, double most_credit_ns = 0) {
    const double passed_ns = std::max(real(clock_ns) - real(clock_ns_.value_or(clock_ns)), 0.0);
    clock_ns_ = clock_ns;
    credit(share * passed_ns, most_credit_ns);
  }
  // For one that does not go by a single clock.
  void credit(double ns, double most_credit_ns) {
    debt_ns_ = std::max(debt_ns_ - ns, -most_credit_ns);
  }
  // A negative amount is a refund.
  void spend(double ns) { debt_ns_ += ns; }
  void forgive_beyond(double most_debt_ns) { debt_ns_ = std::min(debt_ns_, most_debt_ns); }

  // Credit is a negative debt.
  [[nodiscard]] double debt_ns() const { return debt_ns_; }
  // Whether something that costs `ns` would leave no debt. With no cost given, it is bought now and
  // paid for afterwards.
  [[nodiscard]] bool affords(double ns = 0) const { return debt_ns_ + ns <= 0; }
  // How long the clock must run to pay the debt.
  [[nodiscard]] int64_t wait_ns(double share) const { return clamp_bytes(debt_ns_ / share, 0); }

 private:
  std::optional<int64_t> clock_ns_;
  double debt_ns_ = 0;
};

}  // namespace gcpace::policy
