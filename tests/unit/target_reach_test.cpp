// What the summary says of the `cpu` policy's target, for a simulated program.
#include <gtest/gtest.h>

#include "tests/unit/simulator.h"

namespace gcpace::simulation {
namespace {

using policy::Reach;

Reach reach_after(int64_t steps, const Scenario& scenario, const policy::Knobs& knobs) {
  Simulator simulator("cpu", scenario, knobs);
  simulator.run(steps);
  return simulator.process.known().reach();
}

TEST(TargetReach, ATargetThatCanBeReachedIsApproachedAndThenMet) {
  for (const double target : {0.1, 0.2, 0.4}) {
    const Scenario scenario{.live_bytes = 10 * kMiB};
    EXPECT_EQ(reach_after(30, scenario, {.gc_cpu_target_fraction = target}), Reach::kApproaching);
    EXPECT_EQ(reach_after(50'000, scenario, {.gc_cpu_target_fraction = target}), Reach::kMet);
  }
}

TEST(TargetReach, EachObstacleIsNamed) {
  EXPECT_EQ(reach_after(20'000, {.major_ns = kMillisecondNs}, {.gc_cpu_target_fraction = 0.4}),
            Reach::kHeapAtMinimum);
  EXPECT_EQ(reach_after(20'000, {}, {.heap_max_bytes = 120 * kMiB}), Reach::kHeapAtMaximum);
  EXPECT_EQ(reach_after(50'000, {.free_ns_per_byte = 0.5}, {}), Reach::kFreeingCostsMore);
}

TEST(TargetReach, OtherPoliciesHaveNone) {
  EXPECT_EQ(Simulator("auto", {}).process.known().reach(), Reach::kNotAimed);
}

}  // namespace
}  // namespace gcpace::simulation
