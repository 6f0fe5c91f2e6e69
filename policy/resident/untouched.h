// Parts of blocks that the program never writes to take no memory, so they are no reason to
// collect, and freeing them saves no page fault. Not thread-safe.
#pragma once

#include "policy/model/share.h"
#include "policy/resident/account.h"

namespace gcpace::policy {

// One huge block would pass a limit by itself, so those are compared with the growth of resident
// memory as they come, and left out of both increases.
class UntouchedBlocks {
 public:
  // Whether follow() could learn anything, given the bytes in huge blocks.
  [[nodiscard]] bool is_in_doubt(int64_t huge_bytes) const {
    return huge_bytes != huge_bytes_ || old_bytes_ != 0;
  }
  // In doubt, bytes count as touched: any growth of resident memory is put down to them, and so is
  // all if `resident_bytes` is 0, for unknown.
  void follow(int64_t huge_bytes, int64_t resident_bytes) {
    const int64_t came_bytes = huge_bytes - huge_bytes_;
    const int64_t touched_bytes = resident_bytes - resident_bytes_;
    for (int64_t* bytes : {&young_bytes_, &old_bytes_}) {
      if (resident_bytes == 0) {
        *bytes = 0;
      } else if (came_bytes >= 0) {
        *bytes = std::max<int64_t>(*bytes - std::max<int64_t>(touched_bytes, 0), 0) + came_bytes;
      } else {
        *bytes = std::clamp<int64_t>(*bytes + came_bytes - touched_bytes, 0, *bytes);
      }
    }
    huge_bytes_ = huge_bytes;
    resident_bytes_ = resident_bytes;
  }
  // At the start of a collection.
  void reset(bool major) {
    young_bytes_ = 0;
    if (major) old_bytes_ = 0;
  }
  void take_from(Observation& now) const {
    now.untouched_bytes = std::min(young_bytes_, now.increase_bytes);
    now.increase_bytes -= now.untouched_bytes;
    now.old_increase_bytes -= std::min(old_bytes_, now.old_increase_bytes);
  }
  [[nodiscard]] int64_t huge_bytes() const { return huge_bytes_; }

 private:
  int64_t young_bytes_ = 0;  // Since the last collection.
  int64_t old_bytes_ = 0;    // Since the last major.
  int64_t huge_bytes_ = 0;
  int64_t resident_bytes_ = 0;
};

// For all other blocks: the share of what the allocator has lately taken from the kernel that has
// become resident. Pages that are touched later raise it.
class TouchedShare {
 public:
  // After each reading of the account. `huge_bytes` are judged apart.
  void follow(const ResidentAccount& account, int64_t huge_bytes) {
    if (!account.last().anonymous_bytes) return;
    const int64_t live_bytes = account.last().live_bytes;
    const Level now{live_bytes + account.reusable_bytes(), account.resident_bytes(), live_bytes,
                    huge_bytes};
    if (!low_ || now.huge_bytes != low_->huge_bytes) low_ = now;
    low_->taken_bytes = std::min(low_->taken_bytes, now.taken_bytes);
    low_->resident_bytes = std::min(low_->resident_bytes, now.resident_bytes);
    low_->live_bytes = std::min(low_->live_bytes, now.live_bytes);
    const int64_t resident_bytes = now.resident_bytes - low_->resident_bytes;
    const int64_t grown_bytes = std::max(now.taken_bytes - low_->taken_bytes, resident_bytes);
    if (grown_bytes < kTellingBytes) return;
    // Blocks in places that were used before find some of their pages resident already, so they
    // can show only that their own share is higher.
    const int64_t placed_bytes = std::max(now.live_bytes - low_->live_bytes, grown_bytes);
    if (placed_bytes - grown_bytes < kNoiseBytes) {
      // A new place will fill up as the others have.
      const double filling = of_fresh_blocks() > 0 ? value() / of_fresh_blocks() : 1;
      share_.add(clamp_bytes(filling * real(resident_bytes), 0), grown_bytes);
      fresh_.add(resident_bytes, grown_bytes);
    } else {
      share_.add(resident_bytes, grown_bytes);
      if (real(resident_bytes) > fresh_.value(1) * real(placed_bytes)) {
        fresh_.add(resident_bytes, placed_bytes);
      }
    }
    low_ = now;
  }
  // At a major. Each block that passes through the same place touches other pages, and together
  // they say nothing of one.
  void start_again() { low_.reset(); }
  [[nodiscard]] double value() const { return share_.value(1); }
  // The part of each block that would fault on fresh pages. It is the smaller where many blocks
  // have passed through the same place.
  [[nodiscard]] double of_fresh_blocks() const { return std::min(fresh_.value(1), value()); }

 private:
  struct Level {
    int64_t taken_bytes;
    int64_t resident_bytes;
    int64_t live_bytes;
    int64_t huge_bytes;
  };

  std::optional<Level> low_;  // Since the last sample.
  Share share_;
  Share fresh_;
};

}  // namespace gcpace::policy
