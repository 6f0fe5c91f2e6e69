// Each published policy against its reference values.
#include <gtest/gtest.h>

#include <cmath>

#include "policy/any_policy.h"

namespace gcpace::policy {
namespace {

constexpr int64_t kM = kMebibyte;
constexpr Knobs kKnobs;

Observation grown(int64_t increase, int64_t old_increase) {
  Observation now;
  now.live_bytes = old_increase;
  now.increase_bytes = increase;
  now.old_increase_bytes = old_increase;
  return now;
}

Collection ended(Kind kind, int64_t survived, std::optional<double> overhead = {}) {
  Collection done;
  done.kind = kind;
  done.survived_bytes = survived;
  done.windowed_overhead_fraction = overhead;
  return done;
}

TEST(RubyPolicy, LimitsMatchGcStatOfRuby312) {
  Ruby ruby(kKnobs);
  EXPECT_EQ(ruby.plan(kKnobs, {}).limit_bytes, 16777216);
  ruby.on_begin(kKnobs, Kind::kMinor, grown(20979216, 0));
  for (const int64_t expected : {29370902, 28783483, 28207813, 27643656}) {
    EXPECT_EQ(ruby.plan(kKnobs, {}).limit_bytes, expected);
    ruby.on_begin(kKnobs, Kind::kMinor, {});
  }
  ruby.on_begin(kKnobs, Kind::kMinor, grown(100 * kM, 0));
  EXPECT_EQ(ruby.plan(kKnobs, {}).limit_bytes, 32 * kM);
  for (int quiet = 0; quiet < 40; ++quiet) ruby.on_begin(kKnobs, Kind::kMinor, {});
  EXPECT_EQ(ruby.plan(kKnobs, {}).limit_bytes, 16 * kM);
}

TEST(RubyPolicy, TheOldPairTurnsTheNextRequestIntoAMajor) {
  Ruby ruby(kKnobs);
  ruby.on_begin(kKnobs, Kind::kMinor, grown(0, 16 * kM));
  EXPECT_EQ(ruby.plan(kKnobs, {}).kind, Kind::kMinor);
  ruby.on_begin(kKnobs, Kind::kMinor, grown(0, 16 * kM + 1));
  EXPECT_EQ(ruby.plan(kKnobs, {}).kind, Kind::kMajor);
  EXPECT_EQ(ruby.plan(kKnobs, {}).old_limit_bytes, kNeverBytes);
  ruby.on_begin(kKnobs, Kind::kMinor, grown(0, 99 * kM));  // The runtime's own.
  EXPECT_EQ(ruby.plan(kKnobs, {}).old_limit_bytes, 0);
  ruby.on_begin(kKnobs, Kind::kMajor, {});
  EXPECT_EQ(ruby.old_limit_bytes(), 20132659);
  EXPECT_EQ(ruby.plan(kKnobs, {}).kind, Kind::kMinor);
  ruby.on_begin(kKnobs, Kind::kMajor, {});
  EXPECT_EQ(ruby.old_limit_bytes(), 19737900);
}

TEST(CpuPolicy, TheFactorIsThePublishedSigmoid) {
  EXPECT_NEAR(Cpu::resize_factor(0, 0.05), 0.9875, 5e-5);
  EXPECT_NEAR(Cpu::resize_factor(0.1, 0.05), 1.0125, 5e-5);
  EXPECT_NEAR(Cpu::resize_factor(0.2, 0.05), 1.0374, 5e-5);
  EXPECT_NEAR(Cpu::resize_factor(1, 0.05), 1.2211, 5e-5);
  for (const double overhead : {0.0, 0.05, 0.7, 3.0, 30.0, 1e9}) {
    EXPECT_NEAR(Cpu::resize_factor(overhead, 0.9), 0.5 + 1 / (1 + std::exp(0.9 - overhead)), 1e-12);
  }
}

TEST(CpuPolicy, SkipsNurseryCollectionsAndKeepsItsClamps) {
  Knobs knobs;
  knobs.heap_min_bytes = 100 * kM;
  knobs.heap_max_bytes = 400 * kM;
  Cpu cpu(knobs);
  cpu.on_end(knobs, ended(Kind::kMinor, 300 * kM, 1.0));
  cpu.on_end(knobs, ended(Kind::kMajor, 0, 0.0));
  EXPECT_EQ(cpu.heap_bytes(), 100 * kM);
  int collections = 0;
  for (; cpu.heap_bytes() < 200 * kM; ++collections) cpu.on_end(knobs, ended(Kind::kMajor, 0, 0.2));
  EXPECT_EQ(collections, 19);
  cpu.on_end(knobs, ended(Kind::kMajor, 300 * kM));
  EXPECT_EQ(cpu.heap_bytes(), 330 * kM);
  cpu.on_end(knobs, ended(Kind::kMajor, 900 * kM, 1.0));
  EXPECT_EQ(cpu.heap_bytes(), 400 * kM);
}

TEST(IncrementalPolicy, SpeedsMatchTheTableAndSolveTheEquation) {
  const std::array<std::array<double, 4>, 5> rows = {{{0.5, 1, 6.701562, 6.701562},
                                                      {0.8, 0.5, 6.886997, 3.443499},
                                                      {1, 1, 3.732051, 3.732051},
                                                      {1.2, 0.25, 8.087860, 2.021965},
                                                      {2, 2, 1.866025, 3.732051}}};
  for (const auto& [overhead, lambda, sweep, mark] : rows) {
    const auto [m, s] = Incremental::speeds(overhead, lambda);
    EXPECT_NEAR(s, sweep, 1e-6);
    EXPECT_NEAR(m, mark, 1e-6);
    EXPECT_NEAR(2 / m + 1 / (s - 1) + 1 / (m * (s - 1)), overhead, 1e-9);
  }
}

TEST(IncrementalPolicy, WithoutSlicesCollectsWholeAtTheSameOverhead) {
  Observation now;
  now.live_bytes = 100 * kM;
  EXPECT_EQ(Incremental::plan(kKnobs, now).old_limit_bytes, 80 * kM);
  now.has_slices = true;
  EXPECT_EQ(Incremental::plan(kKnobs, now).kind, Kind::kSlice);
}

TEST(MemBalancerPolicy, FollowsTheSquareRootRuleAndShrinksWhenIdle) {
  EXPECT_NEAR(MemBalancer::extra_bytes(3e8, 1e7, 1e9, 3e-10), 1e8, 1);
  EXPECT_EQ(MemBalancer::extra_bytes(3e8, 0, 1e9, 3e-10), 2 * kM);

  MemBalancer balancer(kKnobs);
  balancer.on_heartbeat(kKnobs, {});
  Collection done = ended(Kind::kMajor, 300'000'000);
  done.gc_cpu_ns = 300'000'000;
  done.after.now_ns = 1'000'000'000;
  done.after.allocated_bytes = 10'000'000;
  balancer.on_end(kKnobs, done);
  EXPECT_NEAR(balancer.plan(kKnobs, {}).old_limit_bytes, 1e8, 1);

  Observation idle = done.after;
  idle.now_ns += 1'000'000'000;
  balancer.on_heartbeat(kKnobs, idle);
  EXPECT_NEAR(balancer.plan(kKnobs, {}).old_limit_bytes, 1e8 * std::sqrt(0.95 / 1.95), 1);
}

TEST(GenerationalPolicy, FollowsTheEscalationTable) {
  Knobs knobs;
  knobs.limit_bytes = 100 * kM;
  knobs.old_growth_factor = 100;
  Generational policy(knobs);
  const auto after = [&](Kind kind, int64_t survived_mib) {
    policy.on_end(knobs, ended(kind, survived_mib * kM));
    return std::pair(policy.plan(knobs, {}).kind, policy.capacity_bytes() / kM);
  };
  using Result = std::pair<Kind, int64_t>;
  EXPECT_EQ(after(Kind::kMajor, 69), Result(Kind::kMinor, 100));
  EXPECT_EQ(after(Kind::kMinor, 69), Result(Kind::kMinor, 100));
  EXPECT_EQ(after(Kind::kMinor, 71), Result(Kind::kMinor, 180));   // Short, soon after a major.
  EXPECT_EQ(after(Kind::kMinor, 130), Result(Kind::kMajor, 180));  // Short, later.
  EXPECT_EQ(after(Kind::kMajor, 130), Result(Kind::kMinor, 324));
}

TEST(GenerationalPolicy, TheOldGrowthFactorCallsForAMajor) {
  Knobs knobs;
  Generational policy(knobs);
  policy.on_end(knobs, ended(Kind::kMajor, kM));
  policy.on_end(knobs, ended(Kind::kMinor, 2 * kM));
  EXPECT_EQ(policy.plan(knobs, {}).kind, Kind::kMinor);
  policy.on_end(knobs, ended(Kind::kMinor, 2 * kM + 1));
  EXPECT_EQ(policy.plan(knobs, {}).kind, Kind::kMajor);
  policy.on_end(knobs, ended(Kind::kMajor, kM));
  knobs.old_growth_factor = 0.9;
  EXPECT_EQ(policy.plan(knobs, {}).kind, Kind::kMajor);
}

TEST(SimplePolicies, FixedNeverMovesAndOffNeverAsks) {
  AnyPolicy fixed("fixed", kKnobs);
  fixed.on_end(kKnobs, ended(Kind::kMajor, 900 * kM), {});
  EXPECT_EQ(fixed.plan(kKnobs, {}, {}).limit_bytes, 16 * kM);
  const Plan off = AnyPolicy("off", kKnobs).plan(kKnobs, {}, {});
  EXPECT_EQ(std::min(off.limit_bytes, off.old_limit_bytes), kNeverBytes);
}

// A major that took 50 ms and freed all of 1 GiB.
Auto after_a_useful_major(const Knobs& knobs, CollectorModel& model) {
  Collection done = ended(Kind::kMajor, 0);
  done.requested = true;
  done.before = grown(1024 * kM, 1024 * kM);
  done.gc_cpu_ns = 50'000'000;
  Auto policy(knobs);
  policy.on_end(knobs, done, model);
  model.learn(knobs, done);
  return policy;
}

TEST(AutoPolicy, SpendsLessOfItsTargetOnLessGarbage) {
  Knobs knobs;
  knobs.limit_bytes = 8 * kM;
  CollectorModel model;
  const Auto policy = after_a_useful_major(knobs, model);
  Observation now;
  now.process_cpu_ns = 1'000'000'000;  // Of which 5% is the whole cost.
  // 50 ms = 5% * (1 s / 64 MiB + 3 ns) * growth + 0.75 ns * growth
  EXPECT_NEAR(real(policy.plan(knobs, now, model).old_limit_bytes) / kM, 29.0, 0.1);
  now.process_cpu_ns *= 10;
  EXPECT_EQ(policy.plan(knobs, now, model).old_limit_bytes, knobs.limit_bytes);
}

TEST(AutoPolicy, GivesALazySweepUntilTheNextCollection) {
  Auto policy(kKnobs);
  Observation unswept = grown(0, 12 * kM);
  unswept.has_generations = true;
  Collection own = ended(Kind::kMinor, 12 * kM);
  own.before = grown(12 * kM, 12 * kM);
  policy.on_end(kKnobs, own, {});
  EXPECT_GT(policy.plan(kKnobs, unswept, {}).old_limit_bytes, unswept.old_increase_bytes);
  own.before = unswept;
  policy.on_end(kKnobs, own, {});
  EXPECT_LT(policy.plan(kKnobs, unswept, {}).old_limit_bytes, unswept.old_increase_bytes);
}

TEST(CostFit, SeparatesTheFixedCostFromTheCostOfFreeing) {
  CostFit model;
  for (int round = 0; round < 20; ++round) {
    const double bytes = round % 2 == 0 ? 50e6 : 200e6;
    model.add(bytes, 20e6 + 0.5 * bytes);
  }
  EXPECT_NEAR(model.fixed_ns(0), 20e6, 2e6);
}

TEST(CostFit, DoesNotTakeAColdFirstCollectionForTheCostOfFreeing) {
  CostFit model;
  model.add(240e6, 130e6);
  model.add(170e6, 70e6);
  EXPECT_EQ(model.fixed_ns(0), 70e6);
}

}  // namespace
}  // namespace gcpace::policy
