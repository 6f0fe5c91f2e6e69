#include "pacer/state/outlets.h"

#include "pacer/base/fork_handlers.h"

namespace gcpace::pacer {
namespace {

constinit Outlets g_outlets{};

void reset_in_child(const Held& /*held*/) {
  for (auto& place : g_outlets) place = nullptr;
}
GCPACE_ON_FORK(kInChild, reset_in_child);

}  // namespace

const Outlets& outlets() { return g_outlets; }

void open_outlet(const Held& /*held*/, Outlet which, counters::Figures& figures) {
  g_outlets[static_cast<size_t>(which)] = &figures;
}

}  // namespace gcpace::pacer
