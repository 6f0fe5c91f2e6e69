#include "pacer/state/longest_pause.h"

#include <atomic>

#include "counters/totals.h"
#include "pacer/base/fork_handlers.h"

namespace gcpace::pacer {
namespace {

constinit std::atomic<int64_t> g_longest_ns{0};

void reset_in_child(const Held& /*held*/) { g_longest_ns = 0; }
GCPACE_ON_FORK(kInChild, reset_in_child);

}  // namespace

void note_pause(int64_t pause_ns) { counters::raise_to(g_longest_ns, pause_ns); }

int64_t longest_pause_ns() { return g_longest_ns; }

}  // namespace gcpace::pacer
