// What requested collections have cost and saved, against a runtime that is left to itself. Its
// own collections would have freed some of the same garbage, and that is not claimed.
#pragma once

#include "engine/events.h"
#include "policy/model/collector.h"

namespace gcpace::engine {

class Savings {
 public:
  // As a collection begins, with the one before it. What that freed has saved a page fault only if
  // the allocator has handed it out again, and not in a mapping of its own.
  void add_reuse(const policy::Collection& last, const policy::Observation& now);
  // The model has learned of `done`.
  void add(const policy::Collection& done, const OwnProgress& progress,
           const policy::CollectorModel& model);

  // By how much garbage would have piled higher without us. `lying_bytes` is the garbage of now.
  [[nodiscard]] int64_t saved_bytes(int64_t lying_bytes = 0) const;
  // The page faults of that pile. The runtime's own collections would have had the rest of the
  // pages used again too.
  [[nodiscard]] double saved_ns(double fault_ns_per_byte) const {
    return std::min(policy::real(saved_bytes()) * fault_ns_per_byte, reused_ns_);
  }

  // The rest is of requested collections.
  [[nodiscard]] int64_t reclaimed_bytes() const { return reclaimed_bytes_; }
  [[nodiscard]] int64_t largest_reclaim_bytes() const { return largest_reclaim_bytes_; }
  // With the work that they made the program do again.
  [[nodiscard]] double spent_ns() const { return spent_ns_; }

  // In the child of a fork.
  void restart() { *this = Savings(minors_miss_); }

  constexpr Savings() = default;

 private:
  // The garbage that would be lying there now.
  struct Pile {
    int64_t bytes = 0;
    double progress = 0;

    // Returns the most that it held meanwhile.
    int64_t add(int64_t more_bytes, double more_progress);
  };

  explicit Savings(bool minors_miss) : minors_miss_(minors_miss) {}
  void add_own(const policy::Collection& done);

  bool minors_miss_ = false;  // The runtime's own were seen to leave the garbage that ours free.
  Pile young_;
  Pile old_;
  int64_t highest_bytes_ = 0;  // Of both piles.
  int64_t reclaimed_bytes_ = 0;
  int64_t largest_reclaim_bytes_ = 0;
  double spent_ns_ = 0;
  int64_t unused_bytes_ = 0;  // Freed by us, and not handed out again yet.
  double reused_ns_ = 0;
};

}  // namespace gcpace::engine
