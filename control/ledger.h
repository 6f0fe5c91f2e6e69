// What collections have shown: how much of the growth is garbage, and how much of that the runtime
// would have left lying without us. Only the diagnosis reads it. Not thread-safe.
#pragma once

#include "policy/policy.h"

namespace gcpace::control {

// How far a runtime has come, since its last collection, toward starting one by itself. At 1 it
// would have. `young` is for one that frees what our minors do, and `old` for what our majors do.
struct OwnProgress {
  double young = 0;
  double old = 0;
};

class Ledger {
 public:
  // Once all that a collection frees has been freed. `reclaimed_bytes` is what can be put down to
  // it, and `resident_share` how much of such blocks is in memory.
  void add(const policy::Collection& done, int64_t reclaimed_bytes, const OwnProgress& progress,
           double resident_share);

  struct Garbage {
    int64_t malloc_bytes;
    int64_t other_bytes;
  };
  // If the growth since the last collections is as it was before them.
  [[nodiscard]] Garbage estimate(const policy::Observation& now) const;
  [[nodiscard]] double young_share() const { return young_.value(); }

  [[nodiscard]] int64_t saved_bytes() const { return saved_bytes_; }
  // These two are of requested collections.
  [[nodiscard]] int64_t reclaimed_bytes() const { return reclaimed_bytes_; }
  [[nodiscard]] int64_t largest_reclaim_bytes() const { return largest_reclaim_bytes_; }

  // In the child of a fork.
  void forget_tally() { *this = {young_, old_}; }

  Ledger() = default;

 private:
  // The part of some growth that collections freed. Recent ones weigh most, and so do large ones.
  class Share {
   public:
    void add(int64_t freed_bytes, int64_t grown_bytes);
    [[nodiscard]] double value() const { return grown_ > 0 ? freed_ / grown_ : 0; }

   private:
    double freed_ = 0;
    double grown_ = 0;
  };

  // The garbage that would be lying there now.
  struct Pile {
    int64_t bytes = 0;
    double progress = 0;
  };

  Ledger(const Share& young, const Share& old) : young_(young), old_(old) {}
  void learn_shares(const policy::Collection& done, int64_t reclaimed_bytes);

  Share young_;  // Of the growth since the last collection.
  Share old_;    // Of the growth before that, since the last major.
  Pile young_pile_;
  Pile old_pile_;
  int64_t saved_bytes_ = 0;
  int64_t reclaimed_bytes_ = 0;
  int64_t largest_reclaim_bytes_ = 0;
};

}  // namespace gcpace::control
