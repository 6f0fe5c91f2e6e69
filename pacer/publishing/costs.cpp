#include "pacer/publishing/costs.h"

#include "pacer/allocator/arenas.h"
#include "pacer/state/engine.h"

namespace gcpace::pacer {

counters::Costs current_costs(const Held& held) {
  using policy::clamp_bytes;
  const Knowledge& self = known(held);
  const engine::Savings& savings = self.collections.savings();
  const policy::GiveBack& give_back = current_engine(held).releaser().give_back();
  const double fault_ns_per_byte = self.observer.fault_ns_per_byte(self.setup).value_or(0);
  const policy::GiveBack& libraries = self.libraries.give_back();
  return {.spent_cpu_ns =
              clamp_bytes(savings.spent_ns() + give_back.spent_ns() + libraries.spent_ns(), 0),
          .saved_cpu_ns = clamp_bytes(savings.saved_ns(fault_ns_per_byte), 0),
          .page_fault_ns = clamp_bytes(fault_ns_per_byte * policy::real(policy::kPageBytes), 0),
          .given_back_bytes = give_back.given_bytes() + libraries.given_bytes() +
                              self.heap.hoard.give_back().given_bytes(),
          .quiet_pause_ns = self.collections.tally().quiet_pause_ns,
          .allocator_free_bytes = self.observer.account().free_bytes(),
          .other_anonymous_bytes = self.observer.account().other_bytes(),
          .arena_joins = arena_moves().joined,
          .arena_departures = arena_moves().left,
          .gc_settled_percent = 100 * self.settled_overhead().value_or(0),
          .gc_target_percent = 100 * self.knobs().gc_cpu_target_fraction,
          .gc_target_reach = static_cast<int64_t>(self.reach())};
}

double gc_window_percent(const Held& held) {
  return 100 * known(held).windowed_overhead().value_or(0);
}

}  // namespace gcpace::pacer
