#include "pacer/deciding/suspension.h"

#include <algorithm>

#include "pacer/base/fork_handlers.h"

namespace gcpace::pacer {
namespace {

constinit Guarded<int> g_suspensions;
[[gnu::tls_model("initial-exec")]] constinit thread_local int t_suspensions = 0;

// Only the thread that forked can still resume what it paused.
void reset_in_child(const Held& held) {
  int& all = g_suspensions.with(held);
  all = t_suspensions = std::min(all, t_suspensions);
}
GCPACE_ON_FORK(kInChild, reset_in_child);

}  // namespace

bool is_suspended(const Held& held) { return g_suspensions.with(held) > 0; }

void add_suspension(const Held& held) {
  ++g_suspensions.with(held);
  ++t_suspensions;
}

void remove_suspension(const Held& held) {
  GCPACE_ASSERT(is_suspended(held), "only what was paused is resumed");
  --g_suspensions.with(held);
  t_suspensions = std::max(t_suspensions - 1, 0);
}

}  // namespace gcpace::pacer
