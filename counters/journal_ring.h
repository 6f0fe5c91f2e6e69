// The words of a journal, on their way from the process that writes them to `gcpace run`. It is
// plain data, for shared memory, with one writer and one reader.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <span>

namespace gcpace::counters {

struct JournalRing {
  // About 7,000 events. The reader comes every 10 ms, and a busy process makes 100 in that time.
  static constexpr uint64_t kCapacity = uint64_t{1} << 17;

  // All of them, or none if they do not fit.
  bool push(std::span<const int64_t> more) {
    uint64_t at = written.load(std::memory_order_relaxed);
    if (at + more.size() - read.load(std::memory_order_acquire) > kCapacity) return false;
    for (const int64_t word : more) words[at++ % kCapacity] = word;
    written.store(at, std::memory_order_release);
    return true;
  }

  // Visits each word up to `end`, which is a value that `written` has had.
  template <typename Visit>
  void drain(uint64_t end, Visit visit) {
    uint64_t at = read.load(std::memory_order_relaxed);
    if (end - at > kCapacity) at = end;  // The host has written over the page.
    for (; at != end; ++at) visit(int64_t{words[at % kCapacity]});
    read.store(end, std::memory_order_release);
  }

  std::atomic<uint64_t> written;
  std::atomic<uint64_t> read;
  std::atomic<bool> has_overflowed;
  std::array<int64_t, kCapacity> words;
};

}  // namespace gcpace::counters
