// Off-heap bytes that a program reports by name.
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

 private:
  struct Tag {
    std::array<char, GCPACE_TAG_NAME_SIZE> name{};
    std::atomic<int64_t> current_bytes{0};
    std::atomic<int64_t> peak_bytes{0};
  };

  [[nodiscard]] bool exists(int tag) const {
    return tag >= 0 && tag < count_.load(std::memory_order_acquire);
  }

  std::atomic<int> count_{0};
  alignas(64) std::array<Tag, GCPACE_MAX_TAGS> tags_{};
};

// The process's own.
Tags& tags();

}  // namespace gcpace::counters
