// How a major's pause is predicted, and which majors the pause budget withholds.
#include "policy/pause_budget.h"

#include <gtest/gtest.h>

#include "tests/unit/simulator.h"

namespace gcpace::simulation {
namespace {

using policy::CollectorModel;

policy::Observation beside_heap(int64_t guessed_ms, int64_t growth_mib = 40) {
  policy::Observation now;
  now.guessed_major_ns = guessed_ms * kMs;
  now.live_bytes = now.increase_bytes = now.old_increase_bytes = growth_mib * kMiB;
  return now;
}

policy::Collection major_of(int64_t guessed_ms, int64_t pause_ms, int64_t freed_mib) {
  policy::Collection done;
  done.kind = Kind::kMajor;
  done.requested = true;
  done.before = done.after = beside_heap(guessed_ms, std::max<int64_t>(freed_mib, 40));
  done.survived_bytes = done.before.live_bytes - freed_mib * kMiB;
  done.pause_ns = done.gc_cpu_ns = pause_ms * kMs;
  return done;
}

CollectorModel after(std::initializer_list<policy::Collection> collections) {
  CollectorModel model;
  for (const policy::Collection& done : collections) model.learn({}, done);
  return model;
}

bool affords(const CollectorModel& model, const policy::Observation& now, bool is_idle = false) {
  return policy::is_whole_major_affordable({}, now, model, is_idle);
}

TEST(PauseBudget, TheFirstMajorIsJudgedByTheHeap) {
  EXPECT_TRUE(affords({}, beside_heap(90)));
  EXPECT_FALSE(affords({}, beside_heap(400)));
  EXPECT_TRUE(policy::is_whole_major_affordable({.max_pause_ns = 0}, beside_heap(400), {}, false));
}

TEST(PauseBudget, ABriefMajorIsAskedForWhereThereIsOne) {
  for (const BriefMajor brief : {BriefMajor::kNone, BriefMajor::kPartial, BriefMajor::kComplete}) {
    Driven process({.brief_major = brief}, "fixed");
    process.tell(engine::Described{400 * kMs});
    process.grow(50 * kMiB);
    EXPECT_EQ(process.check().brief, brief != BriefMajor::kNone);
    EXPECT_EQ(process.requests().withheld_pause_ns, brief == BriefMajor::kNone ? 400 * kMs : 0);
  }
}

TEST(PauseBudget, TheRuntimesOwnPausesShowADenseHeapBeforeTheFirstMajor) {
  policy::Collection minor = major_of(40, 60, 0);
  minor.kind = Kind::kMinor;
  minor.requested = false;
  policy::Observation now = beside_heap(40);
  now.worst_guess_factor = 6;
  EXPECT_EQ(after({}).pause_ns(now), 40 * kMs);
  EXPECT_EQ(after({minor, minor, minor}).pause_ns(now), 180 * kMs);
  // However many a long life brings, the heap's size bounds it, and a measurement replaces it.
  EXPECT_EQ(after({minor, minor, minor, minor, minor}).pause_ns(now), 240 * kMs);
  EXPECT_EQ(after({minor, minor, major_of(40, 30, 0), minor}).pause_ns(now), 30 * kMs);
}

TEST(PauseBudget, AMeasurementReplacesTheGuessAndFollowsTheHeap) {
  const CollectorModel model = after({major_of(400, 40, 0)});
  EXPECT_EQ(model.pause_ns(beside_heap(400)), 40 * kMs);
  EXPECT_EQ(model.pause_ns(beside_heap(2000)), 200 * kMs);
}

TEST(PauseBudget, ASmallHeapsOverheadIsNotScaledUp) {
  EXPECT_EQ(after({major_of(2, 10, 0)}).pause_ns(beside_heap(62)), 70 * kMs);
}

TEST(PauseBudget, OnlyMuchShownGarbagePassesItInABusyProgram) {
  EXPECT_FALSE(affords({}, beside_heap(174, 100'000)));
  EXPECT_FALSE(affords(after({major_of(400, 400, 0)}), beside_heap(400, 100'000)));
  const CollectorModel fruitful = after({major_of(400, 400, 40)});
  EXPECT_FALSE(affords(fruitful, beside_heap(400, 250)));
  EXPECT_TRUE(affords(fruitful, beside_heap(400, 260)));
}

TEST(PauseBudget, GarbageIsShownThoughTheRuntimeHadMadeAMinorOfItsOwn) {
  policy::Collection major = major_of(400, 400, 100);
  major.before.increase_bytes = 90 * kMiB;
  major.before.has_generations = false;
  EXPECT_TRUE(affords(after({major}), beside_heap(400, 260)));
}

TEST(PauseBudget, AnIdleProgramIsLookedAtAgainAfterMuchGrowth) {
  const CollectorModel barren = after({major_of(400, 400, 0)});
  EXPECT_FALSE(affords(barren, beside_heap(400, 4000), true));
  EXPECT_TRUE(affords(barren, beside_heap(400, 4100), true));
}

TEST(PauseBudget, APauseThatGoesIntoFreeingIsNoReasonToWait) {
  EXPECT_TRUE(affords(after({major_of(10, 130, 40), major_of(10, 490, 160)}), beside_heap(10)));
}

TEST(PauseBudget, AHeapThatGrewIsNotMistakenForTheCostOfFreeing) {
  EXPECT_EQ(after({major_of(100, 130, 40), major_of(400, 490, 160)}).pause_ns(beside_heap(400)),
            490 * kMs);
}

TEST(PauseBudget, AProgramThatOnlyGrowsIsStoppedOnceUnlessTheMemoryLimitIsNear) {
  Scenario scenario;
  scenario.load = [](int64_t /*step*/) { return Load{2 * kMs, 1, 0}; };
  scenario.has_generations = false;
  scenario.major_ns = 900 * kMs;
  Simulator free_to_grow("fixed", scenario);
  EXPECT_EQ(free_to_grow.run(50'000).majors, 1);
  EXPECT_EQ(free_to_grow.process.requests().withheld_pause_ns, 900 * kMs);
  scenario.memory_limit_bytes = 3000 * kMiB;
  EXPECT_GT(Simulator("fixed", scenario).run(3000).majors, 1);
}

TEST(Order, SaysHowMuchHeapFitsTheBudgetByWhatMajorsHaveTaken) {
  Driven process;
  process.tell(engine::Described{50'000'000});
  EXPECT_EQ(process.engine.order().affordable_heap_bytes, 100'000'000);
  process.collect(Kind::kMajor, 0, {200 * kMs});
  EXPECT_EQ(process.engine.order().major_pause_ns, 200 * kMs);
  EXPECT_EQ(process.engine.order().affordable_heap_bytes, 25'000'000);
}

TEST(AutoPolicy, AColdFirstMajorThatWaitedForItsGuessHasTakenItsStep) {
  policy::Auto rule(kDefaults);
  rule.on_end(kDefaults, major_of(75, 600, 150), {});
  EXPECT_EQ(rule.plan(kDefaults, beside_heap(75), after({major_of(75, 600, 150)})).old_limit_bytes,
            150 * kMiB);
}

}  // namespace
}  // namespace gcpace::simulation
