// Where a process's resident memory is, and has been: a bounded record of readings, as they were
// taken. It is plain data that can sit in shared memory, and believes nothing in itself but
// numbers. docs/diagnosis.md defines the parts. Not thread-safe.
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

// What the process says at each collection.
struct Collected {
  int64_t bytes;         // Freed by all of them so far.
  int64_t from_bytes;    // Live in malloc as one began that is still freeing, or 0.
  int64_t heap_bytes;    // The most that can be the runtime's heap.
  int64_t unused_bytes;  // The part of that which holds no object that would survive.
};

// What only the process itself can know, as of its last reading.
struct Inside {
  int64_t counted_bytes;        // Live in malloc, by the counts. The next two are resident.
  int64_t in_use_bytes;         // The same, less untouched pages and with the allocator's headers.
  int64_t free_bytes;           // In the allocator.
  int64_t other_bytes;          // Anonymous, and not the allocator's. 0 if that was not read.
  int64_t garbage_bytes;        // An estimate, of the bytes in use.
  int64_t other_garbage_bytes;  // The same, of the bytes outside.
  double garbage_share;         // Of further growth.
  Collected collected;
};

struct Moment {
  int64_t time_ns = 0;          // On the monotonic clock. 0 if there is none.
  int64_t allocated_bytes = 0;  // 0 if that is not known.
  Parts parts{};
  int64_t collected_bytes = 0;
  int64_t objects_bytes = 0;  // In the runtime's heap.
};

// Divides `resident` into the parts of `moment`. `counted_bytes` may be newer than the reading.
Moment divide(Moment moment, const Resident& resident, const Inside& inside, int64_t counted_bytes);

// Figures from shared memory may be anything. Within these bounds, no sum of them overflows.
int64_t bounded(int64_t bytes);
Moment bounded(Moment moment);
int64_t share_of(int64_t bytes, double share);

// Resident memory stays at its peak after a collection, when the garbage has become free memory. Of
// two such moments, the one with the cause is the higher.
int64_t height_of(const Moment& moment);

class MemoryHistory {
 public:
  static constexpr size_t kMostPoints = 64;

  // In the order of time. Once it is full, the point that says least makes room: never the first,
  // the highest or one of the last two.
  void add(const Moment& now);
  // Takes in another account of the same process, up to `end_ns`.
  void merge(const MemoryHistory& other, int64_t end_ns);

  [[nodiscard]] std::span<const Moment> points() const;

 private:
  std::array<Moment, kMostPoints> points_{};
  size_t count_ = 0;
};

}  // namespace gcpace::counters
