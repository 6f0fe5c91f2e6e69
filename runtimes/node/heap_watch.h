// What is known of one isolate's heap. Only its own thread may look, and any thread may ask.
#pragma once

#include <algorithm>
#include <atomic>

#include "platform/units.h"
#include "runtimes/node/api.h"

namespace gcpace::runtimes::node {

struct YoungGeneration {
  int64_t used_bytes = 0;
  int64_t capacity_bytes = 0;
};

// Empty for an untested V8.
inline YoungGeneration read_young_generation(const Api& v8, Isolate* isolate) {
  if (v8.is_untested) return {};
  SpaceStatistics space{};
  for (size_t index = 0; v8.read_space(isolate, &space, index); ++index) {
    if (std::string_view(space.name) != "new_space") continue;
    return {static_cast<int64_t>(space.used_bytes),
            static_cast<int64_t>(space.used_bytes + space.available_bytes)};
  }
  return {};
}

// Toward the next young collection, where 1 is all the way.
inline double young_progress(const Api& v8, Isolate* isolate) {
  const YoungGeneration young = read_young_generation(v8, isolate);
  return policy::real(young.used_bytes) / policy::real(young.capacity_bytes + 1);
}

class HeapWatch {
 public:
  void look(const Api& v8, Isolate* isolate, bool after_major = false) {
    HeapStatistics statistics{};
    v8.read_heap(isolate, &statistics);
    const auto used_bytes = static_cast<int64_t>(statistics.used_bytes);
    external_bytes_ = static_cast<int64_t>(statistics.external_bytes);
    if (after_major) {
      if (const int64_t grown_bytes = used_bytes_ - survived_bytes_;
          grown_bytes > kLeastGrowthBytes) {
        survival_ = std::clamp(
            policy::real(used_bytes - survived_bytes_) / policy::real(grown_bytes), 0.0, 1.0);
      }
      survived_bytes_ = used_bytes;
      least_external_bytes_ = external_bytes_;
    }
    least_external_bytes_ = std::min(least_external_bytes_, external_bytes_);
    used_bytes_ = used_bytes;
    page_bytes_ = static_cast<int64_t>(statistics.physical_bytes);
    objects_bytes_ =
        std::min(used_bytes,
                 survived_bytes_ + policy::clamp_bytes(
                                       survival_ * policy::real(used_bytes - survived_bytes_), 0));
  }

  void forget() {
    used_bytes_ = page_bytes_ = objects_bytes_ = 0;
    survived_bytes_ = least_external_bytes_ = external_bytes_ = 0;
    survival_ = 1;
  }

  [[nodiscard]] int64_t used_bytes() const { return used_bytes_; }
  [[nodiscard]] int64_t page_bytes() const { return page_bytes_; }
  // What a major would leave, if the growth since the last is like that before it.
  [[nodiscard]] int64_t objects_bytes() const { return objects_bytes_; }
  // The memory outside its heap that V8 has been told of since the last major. For its own thread.
  [[nodiscard]] int64_t external_growth_bytes() const {
    return external_bytes_ - least_external_bytes_;
  }

 private:
  // The young generation alone swings by this much.
  static constexpr int64_t kLeastGrowthBytes = 16 * kMiB;

  std::atomic<int64_t> used_bytes_{0};
  std::atomic<int64_t> page_bytes_{0};
  std::atomic<int64_t> objects_bytes_{0};
  int64_t survived_bytes_ = 0;
  double survival_ = 1;
  int64_t external_bytes_ = 0;
  int64_t least_external_bytes_ = 0;
};

}  // namespace gcpace::runtimes::node
