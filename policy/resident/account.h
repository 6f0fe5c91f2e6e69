// Divides a process's anonymous resident memory into what the allocator holds, in use or free, and
// all the rest. It needs no walk of the heap, only the changes from one reading to the next.
// docs/resident-memory.md explains it. Not thread-safe.
#pragma once

#include "policy/policy.h"

namespace gcpace::policy {

struct ResidentReading {
  std::optional<int64_t> anonymous_bytes;  // Empty where /proc may not be read.
  // What the allocator has from the kernel, resident or not. Empty if it does not tell.
  std::optional<int64_t> allocator_bytes;
  int64_t live_bytes = 0;       // In the allocator's blocks.
  int64_t allocated_bytes = 0;  // Since the start.
  int64_t freed_bytes = 0;
  int64_t dip_bytes = 0;   // By how much more of its heap was in use, at most, since the last one.
  int64_t file_bytes = 0;  // The rest of resident memory.
  int64_t released_bytes = 0;  // Free pages that are known to have gone back since the last one.
};

// Resident memory of one holder's, part of which could go back to the kernel.
struct Pool {
  int64_t resident_bytes = 0;
  int64_t free_bytes = 0;
  int64_t dip_bytes = 0;      // Of that, what has been in use since the last look, at most.
  int64_t process_bytes = 0;  // The whole of which it is a part.
};

class ResidentAccount {
 public:
  void follow(const ResidentReading& now);

  // The same, just after some pages were given back, and one just before. Returns what went, if the
  // readings tell.
  int64_t follow_step(ResidentReading now);

  // With a reading from just after pages were given back, and one just before it. At most
  // `most_stuck_bytes` of free memory can have stayed. Returns what went.
  int64_t follow_give_back(const ResidentReading& now, int64_t most_stuck_bytes);

  // Resident, and the allocator's.
  [[nodiscard]] int64_t resident_bytes() const {
    return extent_bytes_ - released_bytes_ - untouched_bytes_;
  }
  // The part of that which is in no block.
  [[nodiscard]] int64_t free_bytes() const { return std::min(reusable_bytes(), resident_bytes()); }
  // What the allocator has that is in no block and was not given back, touched or not.
  [[nodiscard]] int64_t reusable_bytes() const {
    return std::max<int64_t>(extent_bytes_ - released_bytes_ - last_.live_bytes, 0);
  }
  // Resident, and not the allocator's, when that was last known.
  [[nodiscard]] int64_t other_bytes() const { return other_bytes_; }
  [[nodiscard]] Pool pool() const {
    return {resident_bytes(), free_bytes(), last_.dip_bytes,
            last_.anonymous_bytes.value_or(resident_bytes())};
  }
  [[nodiscard]] const ResidentReading& last() const { return last_; }

 private:
  [[nodiscard]] int64_t extent_at(const ResidentReading& now, std::optional<int64_t> grown) const;
  void explain(int64_t grown_bytes, int64_t added_bytes);
  void keep_in_bounds();

  ResidentReading last_;
  int64_t other_bytes_ = 0;
  int64_t extent_bytes_ = 0;
  // The two parts of the extent that are not resident.
  int64_t released_bytes_ = 0;
  int64_t untouched_bytes_ = 0;
  // Released pages come back only through blocks that are handed out afterwards.
  int64_t reachable_bytes_ = 0;
};

}  // namespace gcpace::policy
