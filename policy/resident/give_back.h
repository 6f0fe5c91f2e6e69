// When to give a pool's free pages back to the kernel: once they have gone unused for a
// while, and as often as the page faults of those that come back can be afforded. It sits beside
// any policy. docs/resident-memory.md explains the rule. Not thread-safe.
#pragma once

#include "policy/load.h"
#include "policy/resident/account.h"

namespace gcpace::policy {

class GiveBack {
 public:
  // After each reading of the account.
  void follow(const Knobs& knobs, const Observation& now, const Pool& pool);

  // `is_pressed` if the memory limit is near.
  [[nodiscard]] bool is_due(const Knobs& knobs, const Observation& now, const Load& load,
                            bool is_pressed) const;
  // For memory that has waited already, as garbage.
  [[nodiscard]] bool is_affordable() const { return !last_.came_back() || budget_.affords(); }

  // It goes in several steps, and this was not the last. The next is then due.
  void on_step(int64_t given_bytes, int64_t cpu_ns);
  [[nodiscard]] bool is_under_way() const { return steps_.has_value(); }
  // With the pool as that has left it.
  void on_done(const Observation& now, const Pool& pool, int64_t given_bytes, int64_t cpu_ns);
  // It was due and cannot be done, so what is free now is no longer a reason.
  void on_refused(const Pool& pool);

  // Free memory that is worth giving back if it stays unused. 0 if there is none.
  [[nodiscard]] int64_t spare_bytes() const { return unused_ ? unused_->least_bytes : 0; }
  [[nodiscard]] int64_t stuck_bytes() const { return stuck_bytes_; }
  [[nodiscard]] int64_t given_bytes() const {
    return given_bytes_ + steps_.value_or(Steps{}).given_bytes;
  }
  // By all the steps of one attempt.
  [[nodiscard]] int64_t largest_given_bytes() const { return largest_given_bytes_; }
  // The time that giving back took, and an estimate of the faults that it caused.
  [[nodiscard]] double spent_ns() const {
    return earlier_ns_ + last_.cost_ns() + real(steps_.value_or(Steps{}).cpu_ns);
  }

 private:
  // A stretch of time for which the same free memory has gone unused.
  struct Unused {
    int64_t since_ns = 0;
    int64_t least_bytes = 0;
    // When it was seen to have waited long enough, and how much there was then.
    std::optional<int64_t> ripe_ns{};
    int64_t ripe_bytes = 0;
  };

  // The last time that pages were given back.
  struct Attempt {
    int64_t ended_ns = 0;
    int64_t resident_bytes = 0;
    int64_t given_bytes = 0;
    double own_ns = 0;
    bool was_unpaid = false;  // The one before it had not been paid for.
    int64_t returned_bytes = 0;
    double faults_ns = 0;
    std::optional<int64_t> unused_since_ns{};  // Until half of the pages are back.

    [[nodiscard]] bool came_back() const { return returned_bytes > given_bytes / 2; }
    [[nodiscard]] double cost_ns() const { return own_ns + faults_ns; }
  };

  struct Steps {
    int64_t given_bytes = 0;
    int64_t cpu_ns = 0;
  };

  void follow_returns(const Knobs& knobs, const Observation& now, const Pool& pool);
  void add_gap(const Knobs& knobs, int64_t gap_ns);
  [[nodiscard]] double unpaid_wait_ns() const;

  std::optional<Unused> unused_;
  std::optional<Steps> steps_;
  Attempt last_;
  Budget budget_;
  // For how long free memory lay unused before it was needed again, the last two times.
  double earlier_gap_ns_ = 0;
  double gap_ns_ = 0;
  int64_t stuck_bytes_ = 0;  // Free memory that giving back has been seen to leave.
  int64_t given_bytes_ = 0;
  int64_t largest_given_bytes_ = 0;
  double earlier_ns_ = 0;
};

}  // namespace gcpace::policy
