// Where a process's resident memory is, and has been. It is plain data that can sit in shared
// memory, and believes nothing in itself but numbers. docs/diagnosis.md defines the parts. Not
// thread-safe.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "platform/process.h"

namespace gcpace::counters {

enum Part : uint8_t { kLive, kGarbage, kAllocatorFree, kManagedHeap, kOther, kFiles, kPartCount };

// As in the summary, less "_bytes".
inline constexpr std::array<std::string_view, kPartCount> kPartNames = {
    "live", "garbage", "allocator_free", "managed_heap", "other_anonymous", "file"};

// Resident bytes, by Part.
using Parts = std::array<int64_t, kPartCount>;

int64_t total_of(const Parts& parts);

using platform::Resident;

// What only the process itself can know, as of its last reading.
struct Inside {
  int64_t counted_bytes;        // Live in malloc, by the counts. The next two are resident.
  int64_t in_use_bytes;         // The same, less untouched pages and with the allocator's headers.
  int64_t free_bytes;           // In the allocator.
  int64_t other_bytes;          // Anonymous, and not the allocator's. 0 if that was not read.
  int64_t heap_bytes;           // The most of that which can be the runtime's heap.
  int64_t garbage_bytes;        // An estimate, of the bytes in use.
  int64_t other_garbage_bytes;  // The same, of the bytes outside.
  double garbage_share;         // Of further growth.
};

// Divides `resident`. `counted_bytes` may be newer than the reading.
Parts divide(const Resident& resident, const Inside& inside, int64_t counted_bytes);

struct Moment {
  int64_t time_ns;  // On the monotonic clock. 0 if there is none.
  int64_t allocated_bytes;
  Parts parts;
};

// Figures from shared memory may be anything. Within these bounds, no sum of them overflows.
int64_t bounded(int64_t bytes);
Moment bounded(Moment moment);
int64_t share_of(int64_t bytes, double share);

class MemoryHistory {
 public:
  // In the order of time.
  void add(const Moment& now);
  // For a process that is freeing everything as it exits: goes back to just before that.
  void undo_teardown();
  // Takes in another account of the same process. With `keeps_end`, only up to this one's end.
  void merge(const MemoryHistory& other, bool keeps_end);
  // A collection has shown that this much, in all, of what was in use at the peak was garbage.
  // `from` is the part to which the rest of that belongs.
  void correct_peak(int64_t garbage_bytes, Part from);

  [[nodiscard]] bool is_empty() const { return last_.time_ns == 0; }
  [[nodiscard]] const Moment& first() const { return points_[0]; }
  [[nodiscard]] const Moment& last() const { return last_; }
  [[nodiscard]] const Moment& peak() const { return peak_; }
  // The peak is not always the highest reading: merge() prefers its own to one a little higher.
  [[nodiscard]] bool reaches_peak(const Moment& moment) const;
  // Spread over the whole life, and none of them later than last().
  [[nodiscard]] std::span<const Moment> points() const;
  // Between two points, it is on the line that joins them.
  [[nodiscard]] Parts parts_at(int64_t time_ns) const;

 private:
  std::array<Moment, 48> points_;
  size_t count_;
  int64_t spacing_ns_;
  Moment last_;
  Moment peak_;
  // The highest moments of the current short stretch of time, and of the one before it. While
  // memory falls through every stretch, the second stays at the top of that fall.
  Moment recent_;
  Moment earlier_;
  int64_t recent_since_ns_;
};

}  // namespace gcpace::counters
