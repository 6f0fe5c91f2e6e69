#include "pacer/publishing/costs.h"

#include "pacer/allocator/arenas.h"
#include "pacer/publishing/evidence.h"
#include "pacer/sensors/fault_cost.h"
#include "pacer/state/controller.h"

namespace gcpace::pacer {

counters::Costs current_costs(const Held& held) {
  const Controller& control = controller(held);
  const double fault_ns = fault_ns_per_byte(held).value_or(0) * policy::real(policy::kPageBytes);
  // The runtime's own collections would have had the rest of the pages used again too.
  const double most_saved_ns = policy::real(current_ledger(held).saved_bytes()) * fault_ns /
                               policy::real(policy::kPageBytes);
  return {.spent_cpu_ns = control.tally().requested_cpu_ns + control.give_back().spent_ns(),
          .saved_cpu_ns = policy::clamp_bytes(most_saved_ns, 0, control.savings().saved_ns()),
          .page_fault_ns = policy::clamp_bytes(fault_ns, 0),
          .given_back_bytes = control.give_back().given_bytes(),
          .allocator_free_bytes = control.account().free_bytes(),
          .other_anonymous_bytes = control.account().other_bytes(),
          .arena_joins = arena_moves().joined,
          .arena_departures = arena_moves().left,
          .gc_settled_percent = 100 * control.settled_overhead().value_or(0),
          .gc_target_percent = 100 * control.knobs().gc_cpu_target_fraction,
          .gc_target_reach = static_cast<int64_t>(control.reach())};
}

double gc_window_percent(const Held& held) {
  return 100 * controller(held).windowed_overhead().value_or(0);
}

}  // namespace gcpace::pacer
