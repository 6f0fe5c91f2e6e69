// The shared pages to which this process writes: the ones that `gcpace run` reads, and the live
// page. Any thread may write to them, also in a hook. A forked child starts with none.
#pragma once

#include <array>
#include <atomic>

#include "counters/diagnostics_page.h"
#include "counters/figures.h"
#include "counters/live_page.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

enum class Outlet : uint8_t { kSession, kLivePage };

// Null where the process has none.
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

// What this process has got, or has tried to get, of those pages.
struct OwnPages {
  bool has_joined_session = false;
  counters::ProcessDiagnostics* diagnostics = nullptr;
  bool has_tried_live_page = false;
  // Until it has one of its own, a child keeps its parent's, by which readers know it.
  counters::LivePage* live_page = nullptr;
};
OwnPages& own_pages(const Held& held);
void drop_live_page(const Held& held);

}  // namespace gcpace::pacer
