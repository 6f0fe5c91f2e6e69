#include "runtimes/php/roots.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace gcpace::runtimes::php {
namespace {

// PHP raises its threshold by a step after a collection that frees fewer values than this, and
// otherwise lowers it by one, down to the default.
constexpr int kWorthwhileCount = 100;

struct Status {
  uint32_t roots;
  uint32_t threshold;
};

Status read_status(const Api& api, const Layout& layout) {
  alignas(8) std::array<uint32_t, 32> status{};
  api.get_collector_status(status.data());
  return {field<uint32_t>(status.data(), layout.status_roots),
          field<uint32_t>(status.data(), layout.status_threshold)};
}

}  // namespace

double Roots::progress(const Api& api, const Layout& layout) const {
  const Status status = read_status(api, layout);
  return static_cast<double>(status.roots) /
         std::max(own_threshold_ != 0 ? own_threshold_ : status.threshold, 1U);
}

void Roots::fill(const Api& api, const Layout& layout) {
  const Status status = read_status(api, layout);
  if (own_threshold_ == 0) own_threshold_ = status.threshold;
  if (!std::exchange(is_filled_, true)) {
    std::memcpy(harmless_root_.data(), api.empty_array, sizeof harmless_root_);
  }
  // The buffer's first place is not used, so this stops one short of collecting.
  for (uint32_t count = status.roots + 1; count < status.threshold; ++count) {
    field<uint32_t>(harmless_root_.data(), layout.array_type_info) = layout.collectable_array;
    api.add_root(harmless_root_.data());
  }
}

bool Roots::begin_collection() {
  if (!is_filled_) own_threshold_ = 0;
  return std::exchange(is_filled_, false);
}

int Roots::count_for_threshold(const Api& api, const Layout& layout) const {
  return read_status(api, layout).threshold >= own_threshold_ ? kWorthwhileCount : 0;
}

}  // namespace gcpace::runtimes::php
