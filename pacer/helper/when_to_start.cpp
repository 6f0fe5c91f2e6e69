#include "pacer/helper/when_to_start.h"

#include <utility>

#include "counters/totals.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/sensors/host_threads.h"
#include "pacer/sensors/memory_use.h"
#include "pacer/sensors/unseen_bytes.h"
#include "pacer/state/controller.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"
#include "platform/clock.h"
#include "platform/process.h"

namespace gcpace::pacer {
namespace {

// The locks cost about 15 ns per block. With this much CPU time per block, that is 1.5%. Raising it
// leaves more programs without a helper to give their pages back at idle.
constexpr int64_t kLeastCpuNsPerBlock = 1000;

// The program is judged anew each time that this much has been reclaimed.
constexpr int64_t kSampleBytes = 4 * kMiB;

// Less free memory than this is not worth a thread.
constexpr int64_t kLeastSpareBytes = 32 * kMiB;

// Where the thread costs no locks, this much growth is reason enough. Raising it leaves that much
// garbage in a process that goes idle.
constexpr int64_t kLeastGrownBytes = 8 * kMiB;

struct Sample {
  int64_t reclaimed_bytes = 0;
  int64_t allocated_blocks = 0;
  int64_t process_cpu_ns = 0;
};

constinit Guarded<Sample> g_last_sample;
// What a forked child has from its parent.
struct Inherited {
  int64_t allocated_blocks = 0;
  int64_t live_bytes = 0;
};
constinit Guarded<Inherited> g_inherited;

// The CPU clock and the reclaimed bytes start again.
void reset_in_child(const Held& held) {
  const counters::Totals& totals = counters::totals();
  g_last_sample.with(held) = {.allocated_blocks = totals.allocated_blocks()};
  g_inherited.with(held) = {totals.allocated_blocks(), totals.live_bytes()};
}
GCPACE_ON_FORK(kInChild, reset_in_child);

// A program that makes garbage will have pages to give back when it goes idle.
bool makes_garbage_in_few_calls(const Held& held) {
  Sample& last = g_last_sample.with(held);
  const int64_t reclaimed_bytes = controller(held).tally().reclaimed_bytes;
  if (reclaimed_bytes - last.reclaimed_bytes < kSampleBytes) return false;
  const Sample earlier = std::exchange(
      last, {reclaimed_bytes, counters::totals().allocated_blocks(), platform::process_cpu_ns()});
  return last.process_cpu_ns - earlier.process_cpu_ns >
         kLeastCpuNsPerBlock * (last.allocated_blocks - earlier.allocated_blocks);
}

// One that calls malloc often reaches safe points often, and needs no thread to notice the time.
bool has_spare_memory_in_few_calls(const Held& held) {
  const int64_t blocks =
      counters::totals().allocated_blocks() - g_inherited.with(held).allocated_blocks;
  return controller(held).spare_bytes() >= kLeastSpareBytes &&
         platform::process_cpu_ns() > kLeastCpuNsPerBlock * blocks;
}

bool may_have_work_when_idle(const Held& held) {
  return counters::totals().live_bytes() - g_inherited.with(held).live_bytes >= kLeastGrownBytes ||
         controller(held).spare_bytes() > 0 || controller(held).tally().requests > 0;
}

}  // namespace

bool is_helper_worth_restarting(const Held& held) {
  return traits(held).needs_helper || controller(held).request() || !is_helper_stopped_often();
}

bool is_helper_worthwhile(const Held& held) {
  const RuntimeTraits& runtime = traits(held);
  if (!runtime.allows_helper || !settings(held).helper_thread || has_helper_failed()) return false;
  if (runtime.needs_helper) return true;
  if (controller(held).is_off() || !is_helper_worth_restarting(held)) return false;
  using Mode = options::MemoryLimit::Mode;
  const Mode mode = settings(held).memory_limit.mode;
  const bool has_own_limit = mode == Mode::kBytes || mode == Mode::kFraction;
  const MemoryUse& memory = last_memory_use(held);
  return host_thread_count() > 1 || is_drifting() || memory.is_near() ||
         (has_own_limit && (runtime.cannot_be_asked || !memory.is_far())) ||
         ((runtime.cannot_be_asked || may_have_work_when_idle(held)) &&
          platform::has_had_threads()) ||
         makes_garbage_in_few_calls(held) || has_spare_memory_in_few_calls(held);
}

}  // namespace gcpace::pacer
