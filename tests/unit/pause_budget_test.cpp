// Which majors the pause budget holds back.
#include "policy/pause_budget.h"

#include <gtest/gtest.h>

#include "tests/unit/simulator.h"

namespace gcpace::simulation {
namespace {

using policy::BriefMajor;
using policy::PauseBudget;
using enum PauseBudget::Allowed;

constexpr int64_t kMs = kMillisecondNs;

policy::Observation beside_heap(int64_t guessed_ms, int64_t growth_mib = 40) {
  policy::Observation now;
  now.guessed_major_ns = guessed_ms * kMs;
  now.live_bytes = now.increase_bytes = now.old_increase_bytes = growth_mib * kMiB;
  return now;
}

policy::Collection major_of(int64_t guessed_ms, int64_t pause_ms, int64_t freed_mib) {
  policy::Collection done;
  done.kind = policy::Kind::kMajor;
  done.requested = true;
  done.before = done.after = beside_heap(guessed_ms, std::max<int64_t>(freed_mib, 40));
  done.survived_bytes = done.before.live_bytes - freed_mib * kMiB;
  done.pause_ns = done.gc_cpu_ns = pause_ms * kMs;
  return done;
}

TEST(PauseBudget, TheFirstMajorIsJudgedByTheHeap) {
  const PauseBudget budget;
  EXPECT_EQ(budget.allowed({}, beside_heap(90)), kWhole);
  policy::Observation large = beside_heap(400);
  EXPECT_EQ(budget.allowed({}, large), kNothing);
  EXPECT_EQ(budget.allowed({.max_pause_ns = 0}, large), kWhole);
  large.brief_major = BriefMajor::kComplete;
  EXPECT_EQ(budget.allowed({}, large), kBrief);
}

TEST(PauseBudget, AMeasurementReplacesTheGuessAndFollowsTheHeap) {
  PauseBudget budget;
  budget.on_end({}, major_of(400, 40, 0));
  EXPECT_EQ(budget.predicted_ns(beside_heap(400)), 40 * kMs);
  EXPECT_EQ(budget.predicted_ns(beside_heap(2000)), 200 * kMs);
}

TEST(PauseBudget, OnlyMuchKnownGarbagePassesIt) {
  PauseBudget barren;
  barren.on_end({}, major_of(400, 400, 0));
  EXPECT_EQ(barren.allowed({}, beside_heap(400, 1000)), kNothing);
  PauseBudget fruitful;
  fruitful.on_end({}, major_of(400, 400, 40));
  EXPECT_EQ(fruitful.allowed({}, beside_heap(400, 250)), kNothing);
  EXPECT_EQ(fruitful.allowed({}, beside_heap(400, 260)), kWhole);
}

TEST(PauseBudget, APauseThatGoesIntoFreeingIsNoReasonToWait) {
  PauseBudget budget;
  budget.on_end({}, major_of(10, 130, 40));
  budget.on_end({}, major_of(10, 490, 160));
  EXPECT_EQ(budget.allowed({}, beside_heap(10)), kWhole);
}

TEST(PauseBudget, AHeapThatGrewIsNotMistakenForTheCostOfFreeing) {
  PauseBudget budget;
  budget.on_end({}, major_of(100, 130, 40));
  budget.on_end({}, major_of(400, 490, 160));
  EXPECT_EQ(budget.predicted_ns(beside_heap(400)), 490 * kMs);
}

TEST(PauseBudget, AProgramThatOnlyGrowsIsStoppedOnceUnlessTheMemoryLimitIsNear) {
  Scenario scenario;
  scenario.load = [](int64_t /*step*/) { return Load{2 * kMs, 1, 0}; };
  scenario.has_generations = false;
  scenario.major_ns = 900 * kMs;
  Simulator free_to_grow("fixed", scenario);
  EXPECT_EQ(free_to_grow.run(3000).majors, 1);
  EXPECT_EQ(free_to_grow.controller.tally().withheld_pause_ns, 900 * kMs);
  scenario.memory_limit_bytes = 3000 * kMiB;
  EXPECT_GT(Simulator("fixed", scenario).run(3000).majors, 1);
}

TEST(AutoPolicy, AColdFirstMajorThatWaitedForItsGuessRaisesTheLimitByHalf) {
  policy::Knobs knobs;
  knobs.limit_bytes = 40 * kMiB;
  policy::Auto rule(knobs);
  rule.on_end(knobs, major_of(75, 600, 100));
  EXPECT_EQ(rule.plan(knobs, beside_heap(75)).old_limit_bytes, 150 * kMiB);
}

TEST(IdleRequest, ItStandsAndIsRepeatedWhileItIsIgnored) {
  control::Controller controller;
  controller.configure("auto", {}, true);
  policy::Observation now;
  ASSERT_TRUE(controller.ask_because_idle(now));
  now.now_ns += 10 * kSecondNs;
  EXPECT_TRUE(controller.decide(now, {}));
  EXPECT_EQ(controller.request().reason, control::Reason::kIdle);
  EXPECT_EQ(controller.tally().repeated_requests, 1);
}

}  // namespace
}  // namespace gcpace::simulation
