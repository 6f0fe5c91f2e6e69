// Off-heap bytes that a program reports by name. Each thread counts in a shard of its own, so that
// threads which share a tag share no cache line.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <string_view>

#include "gcpace.h"

namespace gcpace::counters {

// Results are those of the C API. Calls to find_or_add must not overlap; the rest is lock-free.
class Tags {
 public:
  int find_or_add(std::string_view name);
  // Negative to remove.
  int adjust(int tag, int64_t bytes);
  int read(int tag, gcpace_tag_stats& stats) const;
  // Over all tags.
  [[nodiscard]] int64_t current_bytes() const;

 private:
  // More threads than this share shards, which costs them time and nothing else.
  static constexpr size_t kShards = 32;

  // One tag's part of a shard. Both counts only grow, so a sum over the shards can be bounded
  // without stopping anybody.
  struct Share {
    std::atomic<uint64_t> added{0};
    std::atomic<uint64_t> removed{0};
    std::atomic<int64_t> noted_bytes{0};  // Up to this balance, the tag's peak is not looked at.

    // Removes up to `bytes`, and nothing if the balance is below `least_bytes`. Returns how many.
    int64_t take(int64_t bytes, int64_t least_bytes);
    [[nodiscard]] int64_t balance() const { return static_cast<int64_t>(added - removed); }
  };

  struct Tag {
    std::array<char, GCPACE_TAG_NAME_SIZE> name{};
    std::atomic<int64_t> peak_bytes{0};
  };

  [[nodiscard]] bool exists(int tag) const {
    return tag >= 0 && tag < count_.load(std::memory_order_acquire);
  }
  Share& own_share(int tag);
  // While other threads are at work, the first errs upward and the second downward.
  [[nodiscard]] int64_t most_bytes(int tag) const;
  [[nodiscard]] int64_t least_bytes(int tag) const;
  [[nodiscard]] uint64_t sum(int tag, std::atomic<uint64_t> Share::*count) const;
  int add(int tag, int64_t bytes);
  int remove(int tag, int64_t bytes);

  std::atomic<int> count_{0};
  alignas(64) std::array<Tag, GCPACE_MAX_TAGS> tags_{};
  alignas(64) std::array<std::array<Share, GCPACE_MAX_TAGS>, kShards> shards_{};
};

// The process's own.
Tags& tags();

}  // namespace gcpace::counters
