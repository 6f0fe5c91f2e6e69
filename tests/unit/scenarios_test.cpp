#include <gtest/gtest.h>

#include "tests/unit/simulator.h"

namespace gcpace::simulation {
namespace {

Scenario with_load(Load load) {
  Scenario scenario;
  scenario.load = [load](int64_t /*step*/) { return load; };
  return scenario;
}

// 500 MiB/s of garbage beside 100 MiB, a fifth of it dying old.
Scenario steady() { return with_load({2 * kMs, 0, 0.2}); }

class EveryPolicy : public testing::TestWithParam<const char*> {
 protected:
  // Bounded garbage, with no storm.
  static void expect_healthy(const Outcome& outcome) {
    EXPECT_LT(outcome.peak_garbage_bytes, 1024 * kMiB);
    EXPECT_LT(outcome.gc_fraction(), 0.5);
  }
  // Past start-up, a later stretch looks like an earlier one.
  static void expect_converges(const Scenario& scenario, double tolerance) {
    Simulator simulator(GetParam(), scenario);
    simulator.run(100'000);
    const Outcome first = simulator.run(20'000);
    const Outcome second = simulator.run(20'000);
    expect_healthy(second);
    EXPECT_NEAR(second.gc_fraction() / first.gc_fraction(), 1, tolerance);
    EXPECT_NEAR(policy::real(second.peak_garbage_bytes) / policy::real(first.peak_garbage_bytes), 1,
                tolerance);
  }
};

INSTANTIATE_TEST_SUITE_P(Simulated, EveryPolicy,
                         testing::Values("auto", "ruby", "cpu", "incremental", "membalancer",
                                         "generational", "fixed"),
                         [](const auto& info) { return info.param; });

TEST_P(EveryPolicy, Steady) { expect_converges(steady(), 0.1); }

TEST_P(EveryPolicy, Step) {
  Scenario scenario;
  scenario.load = [](int64_t step) { return Load{step < 20'000 ? 20 * kMs : 2 * kMs, 0, 0.2}; };
  expect_converges(scenario, 0.1);
}

TEST_P(EveryPolicy, Burst) {
  Scenario scenario;
  scenario.load = [](int64_t step) { return Load{step % 5000 < 500 ? kMs / 10 : 5 * kMs, 0, 0.2}; };
  expect_converges(scenario, 0.25);
}

TEST_P(EveryPolicy, Oscillating) {
  Scenario scenario;
  scenario.load = [](int64_t step) { return Load{2 * kMs, 0, step / 250 % 2 == 0 ? 0.0 : 1.0}; };
  expect_converges(scenario, 0.25);
}

TEST_P(EveryPolicy, NoisyClock) {
  Scenario scenario = steady();
  scenario.clock_noise_fraction = 1.2;  // Some costs are even negative.
  expect_converges(scenario, 0.35);
}

TEST_P(EveryPolicy, LateFrees) {
  Scenario scenario = steady();
  scenario.free_delay_steps = 4;
  expect_converges(scenario, 0.1);
  Simulator simulator(GetParam(), scenario);
  simulator.run(20'000);
  EXPECT_GT(simulator.process.savings().reclaimed_bytes(), 14'000 * kMiB);
}

TEST_P(EveryPolicy, Leak) {
  Simulator simulator(GetParam(), with_load({2 * kMs, 1, 0}));
  const Outcome outcome = simulator.run(4000);
  EXPECT_LE(outcome.wakes, 4000 / 14);
  EXPECT_EQ(simulator.process.savings().reclaimed_bytes(), 0);
}

TEST_P(EveryPolicy, IgnoredRequests) {
  Scenario scenario = steady();
  scenario.deaf_until_step = 10'000;
  Simulator simulator(GetParam(), scenario);
  EXPECT_LE(simulator.run(10'000).wakes, 11);  // In 20 seconds.
  EXPECT_EQ(simulator.process.requests().raised, 1);
  const Outcome heard = simulator.run(2600);
  EXPECT_GT(heard.minors + heard.majors, 0);
  simulator.run(20'000);
  expect_healthy(simulator.run(20'000));
}

TEST_P(EveryPolicy, TheCeilingHolds) {
  Scenario scenario = steady();
  scenario.memory_limit_bytes = 140 * kMiB;
  EXPECT_LE(Simulator(GetParam(), scenario).run(20'000).peak_live_bytes, 140 * kMiB);
}

TEST(Ceiling, NeverTakesHalfTheCpuWhenTheMemoryIsNeeded) {
  for (const double kept_fraction : {0.0, 0.5, 1.0}) {
    Scenario scenario = with_load({kMs / 2, kept_fraction, 1 - kept_fraction});
    scenario.memory_limit_bytes = 100 * kMiB;
    scenario.major_ns = 100 * kMs;
    policy::Knobs knobs;
    knobs.gc_cpu_target_fraction = 0.001;
    const Outcome outcome = Simulator("auto", scenario, knobs).run(20'000);
    EXPECT_GT(outcome.majors, 10);
    EXPECT_LT(outcome.gc_fraction(), 0.5) << kept_fraction;
  }
}

TEST(Ceiling, DoesNotApplyOverOff) {
  Scenario scenario = steady();
  scenario.memory_limit_bytes = 140 * kMiB;
  EXPECT_EQ(Simulator("off", scenario).run(1000).wakes, 0);
}

TEST(CpuPolicy, SettlesWithinOnePointOfItsTarget) {
  for (const double target : {0.01, 0.02, 0.05, 0.15}) {
    policy::Knobs knobs;
    knobs.gc_cpu_target_fraction = target;
    Simulator simulator("cpu", steady(), knobs);
    simulator.run(400'000);
    EXPECT_NEAR(simulator.run(50'000).gc_fraction(), target, 0.01);
  }
}

TEST(AutoPolicy, PrefersTheCheapKind) {
  const Outcome outcome = Simulator("auto", Scenario{}).run(10'000);
  EXPECT_EQ(outcome.majors, 0);
  EXPECT_LE(outcome.peak_garbage_bytes, 41 * kMiB);
}

TEST(AutoPolicy, TurnsToMajorsWhenGarbageDiesOld) {
  Simulator simulator("auto", with_load({2 * kMs, 0, 1}));
  EXPECT_LT(simulator.run(10'000).peak_garbage_bytes, 100 * kMiB);
}

TEST(AutoPolicy, BacksOffFastWhenNothingIsFreed) {
  Scenario scenario = with_load({2 * kMs, 1, 0});
  scenario.major_ns = 100 * kMs;
  const Outcome outcome = Simulator("auto", scenario).run(4000);
  EXPECT_LE(outcome.majors, 3);
  EXPECT_LT(outcome.gc_fraction(), 0.05);
}

TEST(AutoPolicy, RecoversWhenGrowthTurnsIntoGarbage) {
  for (const double old_fraction : {0.0, 1.0}) {
    Scenario scenario;
    scenario.load = [=](int64_t step) {
      return step < 2000 ? Load{2 * kMs, 1, 0} : Load{2 * kMs, 0, old_fraction};
    };
    Simulator simulator("auto", scenario);
    simulator.run(2000);
    // Young garbage is found at once, and old garbage by the next probe.
    EXPECT_LE(simulator.run(1000).peak_garbage_bytes, (old_fraction == 0 ? 41 : 450) * kMiB);
    EXPECT_LE(simulator.run(1000).peak_garbage_bytes, 100 * kMiB);
  }
}

TEST(AutoPolicy, TheCostOfFreeingDoesNotDriveTheLimitUp) {
  Scenario scenario;
  scenario.has_generations = false;
  scenario.major_ns = 2 * kMs;
  scenario.free_ns_per_byte = 3;
  EXPECT_LT(Simulator("auto", scenario).run(50'000).peak_garbage_bytes, 200 * kMiB);
}

// Old garbage and dear majors, with the given steps in mapped blocks.
Simulator with_mapped_steps(int64_t first, int64_t last) {
  Scenario scenario;
  scenario.load = [=](int64_t step) { return Load{kMs / 2, 0, 1, first <= step && step < last}; };
  scenario.major_ns = 60 * kMs;
  return {"auto", scenario};
}

TEST(AutoPolicy, SpendsLessWhilePagesAreNotReused) {
  Simulator simulator = with_mapped_steps(10'000, 20'000);
  const Outcome reused = simulator.run(10'000);
  const Outcome mapped = simulator.run(10'000);
  EXPECT_LT(mapped.gc_ns, reused.gc_ns / 3);
  // With no fault to save, the target alone pays.
  const Outcome settled = with_mapped_steps(0, 50'000).run(50'000);
  EXPECT_NEAR(settled.gc_fraction(), 0.05, 0.01);
  simulator.run(3000);
  EXPECT_LE(simulator.run(10'000).peak_garbage_bytes, reused.peak_garbage_bytes + kMiB);
}

TEST(AutoPolicy, BlocksThatAreMappedUntilTheFirstIsFreedChangeNothing) {
  EXPECT_EQ(with_mapped_steps(0, 41).run(5000).peak_garbage_bytes,
            with_mapped_steps(0, 0).run(5000).peak_garbage_bytes);
}

TEST(AutoPolicy, OneKnobTradesMemoryForCpu) {
  Scenario scenario = with_load({2 * kMs, 0, 1});
  scenario.major_ns = 200 * kMs;
  std::optional<Outcome> thriftier;
  for (const double target : {0.01, 0.05, 0.2}) {
    policy::Knobs knobs;
    knobs.gc_cpu_target_fraction = target;
    knobs.max_pause_ns = 0;
    const Outcome outcome = Simulator("auto", scenario, knobs).run(50'000);
    const double saved_ns = 50'000 * kMiB * policy::Observation{}.fault_ns_per_byte;
    EXPECT_LT(policy::real(outcome.gc_ns) - saved_ns, 1.05 * target * policy::real(outcome.cpu_ns));
    if (thriftier) {
      EXPECT_LT(outcome.peak_garbage_bytes, thriftier->peak_garbage_bytes);
      EXPECT_GT(outcome.gc_fraction(), thriftier->gc_fraction());
    }
    thriftier = outcome;
  }
}

}  // namespace
}  // namespace gcpace::simulation
