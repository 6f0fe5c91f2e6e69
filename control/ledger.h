// What collections have shown: how much of the growth is garbage, and how much of that the runtime
// would have left lying without us. Only the diagnosis reads it. Not thread-safe.
#pragma once

#include "platform/units.h"
#include "policy/policy.h"

namespace gcpace::control {

// Less growth than this says too little of what it consists of.
inline constexpr int64_t kTellingGrowthBytes = 16 * kMiB;

// How far a runtime has come, since its last collection, toward starting a minor and a major by
// itself. At 1 it would have.
struct OwnProgress {
  double minor = 0;
  double major = 0;
};

// The part of some growth that collections freed. Recent ones weigh most, and so do large ones.
class GarbageShare {
 public:
  void add(int64_t freed_bytes, int64_t grown_bytes);
  [[nodiscard]] double value() const { return grown_ > 0 ? freed_ / grown_ : 0; }
  // Of further growth, as far as what it has seen reaches.
  [[nodiscard]] int64_t of(int64_t grown_bytes) const;

 private:
  double freed_ = 0;
  double grown_ = 0;
};

class Ledger {
 public:
  // Once all that a collection frees has been freed. `reclaimed_bytes` is what can be put down to
  // it, and `resident_share` how much memory such blocks take for each byte that is counted.
  void add(const policy::Collection& done, int64_t reclaimed_bytes, const OwnProgress& progress,
           double resident_share);

  // In blocks, if the growth since the last collections is as it was before them.
  [[nodiscard]] int64_t garbage_bytes(const policy::Observation& now) const;
  [[nodiscard]] double young_share() const { return young_.value(); }

  // By how much garbage would have piled higher without us. `lying_bytes` is the garbage of now.
  [[nodiscard]] int64_t saved_bytes(int64_t lying_bytes = 0) const;
  // These two are of requested collections.
  [[nodiscard]] int64_t reclaimed_bytes() const { return tally_.reclaimed_bytes; }
  [[nodiscard]] int64_t largest_reclaim_bytes() const { return tally_.largest_reclaim_bytes; }

  // In the child of a fork.
  void forget_tally() { tally_ = {}; }

 private:
  // The garbage that would be lying there now.
  struct Pile {
    int64_t bytes = 0;
    double progress = 0;
    // Returns the most that it held meanwhile.
    int64_t add(int64_t more_bytes, double more_progress);
  };
  struct Tally {
    Pile young;
    Pile old;
    int64_t highest_bytes = 0;  // Of both piles.
    int64_t reclaimed_bytes = 0;
    int64_t largest_reclaim_bytes = 0;
  };

  void learn_shares(const policy::Collection& done, int64_t reclaimed_bytes);
  void add_own(const policy::Collection& done, int64_t reclaimed_bytes);

  GarbageShare young_;        // Of the growth since the last collection.
  GarbageShare old_;          // Of the growth before that, since the last major.
  bool minors_miss_ = false;  // The runtime's own were seen to leave the garbage that ours free.
  Tally tally_;
};

}  // namespace gcpace::control
