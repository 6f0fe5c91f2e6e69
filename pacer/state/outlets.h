// The shared pages to which this process's figures are written: the one that `gcpace run` reads,
// and the live page. Any thread may write to them, also in a hook.
#pragma once

#include <array>
#include <atomic>

#include "counters/figures.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

enum class Outlet : uint8_t { kSession, kLivePage };

// Null where the process has none. A forked child starts with none.
using Outlets = std::array<std::atomic<counters::Figures*>, 2>;
const Outlets& outlets();
void open_outlet(const Held& held, Outlet which, counters::Figures& figures);

inline counters::Figures* outlet(Outlet which) { return outlets()[static_cast<size_t>(which)]; }

template <typename Write>
void write_to_outlets(Write write) {
  for (const auto& place : outlets()) {
    if (counters::Figures* figures = place.load(std::memory_order_acquire)) write(*figures);
  }
}

}  // namespace gcpace::pacer
