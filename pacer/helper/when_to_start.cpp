#include "pacer/helper/when_to_start.h"

#include <atomic>
#include <utility>

#include "counters/totals.h"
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

struct Sample {
  int64_t reclaimed_bytes = 0;
  int64_t allocated_blocks = 0;
  int64_t process_cpu_ns = 0;
};

constinit Guarded<Sample> g_last_sample;
constinit std::atomic<bool> g_expects_unseen_bytes{false};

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
  return controller(held).spare_bytes() >= kLeastSpareBytes &&
         platform::process_cpu_ns() > kLeastCpuNsPerBlock * counters::totals().allocated_blocks();
}

}  // namespace

bool expects_unseen_bytes() { return g_expects_unseen_bytes; }

void expect_unseen_bytes() { g_expects_unseen_bytes = true; }

bool is_helper_worthwhile(const Held& held) {
  if (!traits(held).allows_helper || !settings(held).helper_thread) return false;
  if (traits(held).needs_helper) return true;
  using Mode = options::MemoryLimit::Mode;
  const Mode mode = settings(held).memory_limit.mode;
  const bool has_own_limit = mode == Mode::kBytes || mode == Mode::kFraction;
  return !controller(held).is_off() &&
         (platform::has_had_threads() || g_expects_unseen_bytes || is_drifting() ||
          last_memory_use(held).is_near() || has_own_limit || makes_garbage_in_few_calls(held) ||
          has_spare_memory_in_few_calls(held));
}

}  // namespace gcpace::pacer
