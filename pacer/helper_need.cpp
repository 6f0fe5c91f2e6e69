#include "pacer/helper_need.h"

#include "counters/totals.h"
#include "pacer/state.h"
#include "pacer/unseen_bytes.h"
#include "platform/clock.h"
#include "platform/process.h"

namespace gcpace::pacer {
namespace {

// The locks cost about 15 ns per block. With this much CPU time per block, that is 1.5%.
constexpr int64_t kLeastCpuNsPerBlock = 1000;

struct Sample {
  int64_t reclaimed_bytes = 0;
  int64_t allocated_blocks = 0;
  int64_t process_cpu_ns = 0;
};

constinit Sample g_last;  // Guarded by the pacer's lock.
constinit std::atomic<bool> g_expects_unseen_bytes{false};

// A program that makes garbage will have pages to give back when it goes idle.
bool makes_garbage_in_few_calls() {
  const int64_t reclaimed_bytes = g_state.controller.tally().reclaimed_bytes;
  if (reclaimed_bytes - g_last.reclaimed_bytes < 4 * kMiB) return false;
  const Sample earlier = g_last;
  g_last = {reclaimed_bytes, counters::g_totals.allocated_blocks(), platform::process_cpu_ns()};
  return g_last.process_cpu_ns - earlier.process_cpu_ns >
         kLeastCpuNsPerBlock * (g_last.allocated_blocks - earlier.allocated_blocks);
}

}  // namespace

void expect_unseen_bytes() { g_expects_unseen_bytes = true; }

bool is_helper_worthwhile() {
  const State& state = g_state;
  if (!state.traits.allows_helper || !state.settings.helper_thread) return false;
  if (state.traits.needs_helper) return true;
  const MemoryLimit::Mode mode = state.settings.memory_limit.mode;
  const bool has_own_limit =
      mode == MemoryLimit::Mode::kBytes || mode == MemoryLimit::Mode::kFraction;
  return !state.controller.is_off() &&
         (platform::has_had_threads() || g_expects_unseen_bytes || is_drifting() ||
          state.memory.use.is_near() || has_own_limit || makes_garbage_in_few_calls());
}

}  // namespace gcpace::pacer
