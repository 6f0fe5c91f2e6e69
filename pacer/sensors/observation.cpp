#include "pacer/sensors/observation.h"

#include "control/observation.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/sensors/fault_cost.h"
#include "pacer/sensors/other_memory.h"
#include "pacer/sensors/untouched_bytes.h"
#include "pacer/state/paced_runtime.h"
#include "platform/clock.h"

namespace gcpace::pacer {
namespace {

struct CpuClock {
  int64_t inherited_ns = 0;
  int64_t at_fork_ns = 0;
};

constinit Guarded<CpuClock> g_clock;

void read_clock(const Held& held) {
  g_clock.with(held).at_fork_ns = has_runtime() ? platform::process_cpu_ns() : 0;
}
GCPACE_ON_FORK(kBefore, read_clock);

void inherit_clock(const Held& held) {
  CpuClock& clock = g_clock.with(held);
  clock.inherited_ns += clock.at_fork_ns;
}
GCPACE_ON_FORK(kInChild, inherit_clock);

}  // namespace

policy::Observation observe(const Held& held) {
  policy::Observation now =
      control::observation_of(counters::totals(), platform::monotonic_ns(),
                              g_clock.with(held).inherited_ns + platform::process_cpu_ns());
  const RuntimeTraits& runtime = traits(held);
  now.has_generations = runtime.has_generations;
  now.has_slices = runtime.has_slices;
  now.brief_major = runtime.brief_major;
  now.guessed_major_ns =
      policy::clamp_bytes(policy::real(heap_bytes(held)) * runtime.major_ns_per_heap_byte, 0);
  now.fault_ns_per_byte = fault_ns_per_byte(held).value_or(now.fault_ns_per_byte);
  discount_untouched_bytes(held, now);
  add_other_memory(held, now);
  return now;
}

int64_t own_cpu_ns(const Held& held, const policy::Observation& now) {
  return now.process_cpu_ns - g_clock.with(held).inherited_ns;
}

}  // namespace gcpace::pacer
