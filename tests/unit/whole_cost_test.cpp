// Collections that cost more than their CPU time, or save less than they seem to.
#include <gtest/gtest.h>

#include <random>
#include <set>

#include "runtimes/python/key_sample.h"
#include "tests/unit/simulator.h"

namespace gcpace::simulation {
namespace {

// One side of a fork, with 100 MiB of heap that a major would copy.
class Forked : public testing::TestWithParam<bool> {
 protected:
  static Driven side(BriefMajor brief = BriefMajor::kNone) {
    Driven process({.has_generations = true, .brief_major = brief, .major_ns_per_heap_byte = 0.1});
    process.tell(engine::Described{100 * kMiB});
    process.tell(engine::Forking{});
    if (GetParam()) process.tell(engine::Forked{});
    return process;
  }

  // Minors free nothing. Returns the growth in MiB, or -1 if no major comes.
  static int64_t grow_until_major(Driven& process, int64_t most_mib) {
    for (int64_t mib = 1; mib <= most_mib; ++mib) {
      process.work(2 * kMs);
      process.grow(kMiB);
      const Kind kind = process.check().kind;
      if (kind == Kind::kMajor) return mib;
      if (kind == Kind::kMinor) process.collect(kind, 0, {kMs});
    }
    return -1;
  }
};

INSTANTIATE_TEST_SUITE_P(Sides, Forked, testing::Bool(),
                         [](const auto& info) { return info.param ? "Child" : "Parent"; });

TEST_P(Forked, GrowthAloneBringsAMajorOnlyWhenTheCopyIsSmallBesideIt) {
  Driven process = side();
  EXPECT_EQ(grow_until_major(process, 5000), 1600);
}

TEST_P(Forked, GarbageThatMajorsHaveShownPaysForTheCopy) {
  Driven process({.major_ns_per_heap_byte = 0.1});
  process.tell(engine::Described{100 * kMiB});
  process.grow(50 * kMiB);
  process.check();
  process.collect(Kind::kMajor, 50 * kMiB, {10 * kMs});
  process.tell(engine::Forking{});
  if (GetParam()) process.tell(engine::Forked{});
  EXPECT_EQ(grow_until_major(process, 5000), 100);
  // Nothing is shared after that.
  process.collect(Kind::kMajor, 100 * kMiB, {10 * kMs});
  EXPECT_EQ(grow_until_major(process, 5000), 41);
}

TEST_P(Forked, APartialMajorKeepsToTheHeapThatIsNew) {
  Driven process = side(BriefMajor::kPartial);
  process.tell(engine::Described{103 * kMiB});
  for (int round = 0; round < 10; ++round) {
    ASSERT_GT(grow_until_major(process, 5000), 0);
    EXPECT_TRUE(process.request().brief);
    EXPECT_EQ(process.engine.order().unshared_heap_bytes, 3 * kMiB);
    process.collect(Kind::kMajor, 0, {.cpu_ns = kMs, .brief = true});
  }
}

TEST_P(Forked, TheSharingIsReadOnceItMattersAndEndsWithTheOtherSide) {
  Driven process = side();
  EXPECT_EQ(process.tell(engine::Checked{}).reads_sharing, engine::Place::kNowhere);
  ASSERT_EQ(grow_until_major(process, 300), -1);
  EXPECT_EQ(process.tell(engine::Checked{}).reads_sharing, engine::Place::kAnywhere);
  EXPECT_EQ(process.tell(engine::ReadSharing{200 * kMiB, kMs}).reads_sharing,
            engine::Place::kNowhere);
  EXPECT_EQ(grow_until_major(process, 100), -1);
  process.tell(engine::ReadSharing{0, kMs});
  EXPECT_EQ(grow_until_major(process, 100), 1);
}

TEST_P(Forked, TheMemoryLimitStillGetsItsMajor) {
  Driven process = side();
  process.tell(engine::ReadLimit{{600 * kMiB, 200 * kMiB}});
  EXPECT_GT(grow_until_major(process, 400), 0);
  EXPECT_EQ(process.request().reason, Reason::kMemoryLimit);
  EXPECT_FALSE(process.request().brief);
}

// A program that looks up entries of 1 MiB in a weak dictionary, and builds those that are missing.
struct WeakUse {
  int64_t keys = 80;
  bool is_random = false;
  bool is_registry = false;  // It builds each one anew, whatever the dictionary has.
};
struct WeakResult {
  int64_t builds = 0;
  int64_t peak_mib = 0;
  int64_t last_peak_mib = 0;  // Over the last half of the run.
  int64_t saved_bytes = 0;
};

WeakResult run_weak(const WeakUse& use) {
  constexpr int64_t kLookups = 20'000;
  Driven process({.has_generations = true});
  runtimes::cpython::KeySample sample;
  std::set<int64_t> entries;
  std::mt19937 random(1);
  WeakResult result;
  for (int64_t lookup = 0; lookup < kLookups; ++lookup) {
    process.work(kMs / 4);
    const int64_t key = (use.is_random ? static_cast<int64_t>(random()) : lookup) % use.keys;
    if (!entries.insert(key).second && !use.is_registry) continue;
    ++result.builds;
    process.work(3 * kMs);
    process.grow(kMiB);
    const int64_t mib = process.counts.live_bytes / kMiB;
    result.peak_mib = std::max(result.peak_mib, mib);
    if (lookup > kLookups / 2) result.last_peak_mib = std::max(result.last_peak_mib, mib);
    const Kind kind = process.check().kind;
    if (kind == Kind::kNone) continue;
    for (const int64_t dead : std::exchange(entries, {})) sample.add(static_cast<uint64_t>(dead));
    const auto round = sample.end_round();
    process.collect(kind, mib * kMiB,
                    {.cpu_ns = kMs, .weak_entries = round.keys, .cache_entries = round.population});
  }
  result.saved_bytes = process.savings().saved_bytes();
  return result;
}

TEST(Rework, AWeakCacheIsBuiltAFewTimesAndNoSavingIsClaimed) {
  for (const int64_t keys : {60, 80, 300, 1000}) {
    for (const bool is_random : {false, true}) {
      const WeakResult result = run_weak({keys, is_random});
      EXPECT_LE(result.builds, 3 * keys) << keys << " " << is_random;
      EXPECT_EQ(result.saved_bytes, 0);
    }
  }
}

TEST(Rework, ARegistryThatReusesItsKeysIsTriedOnceAndThenPacedAsBefore) {
  const WeakResult result = run_weak({.keys = 30, .is_registry = true});
  EXPECT_LE(result.peak_mib, 85);
  EXPECT_EQ(result.last_peak_mib, 41);
}

TEST(Rework, KeysThatNeverComeBackAreOrdinaryGarbage) {
  EXPECT_EQ(run_weak({.keys = 1'000'000}).peak_mib, 41);
}

// Blocks of 16 MiB that die old, of which so much is touched. Returns the collector's share.
double gc_share_with_touched(int64_t touched_bytes, const engine::Attached& runtime = {}) {
  Driven process(runtime);
  int64_t resident_bytes = 0;
  int64_t gc_ns = 0;
  process.read_account(0);
  for (int block = 0; block < 3000; ++block) {
    process.work(kMs);
    process.grow(16 * kMiB);
    process.read_account(resident_bytes += touched_bytes);
    if (!process.check()) continue;
    process.collect(Kind::kMajor, process.counts.live_bytes, {20 * kMs});
    process.read_account(resident_bytes = 0);
    gc_ns += 20 * kMs;
  }
  return real(gc_ns) / real(process.cpu_ns());
}

TEST(UntouchedBytes, EarnNoPageFaults) {
  EXPECT_GT(gc_share_with_touched(16 * kMiB), 0.5);
  EXPECT_LT(gc_share_with_touched(4 * kKiB), 0.03);
}

TEST(UntouchedBytes, CountAgainOnceLaterBlocksFillTheSamePlace) {
  Driven process;
  const auto read = [&](int64_t resident_mib, int64_t taken_mib) {
    process.tell(engine::ReadAccount{
        .reading = {resident_mib * kMiB, taken_mib * kMiB, process.counts.live_bytes}});
    return process.known().now.touched_share;
  };
  read(0, 0);
  process.grow(1000 * kMiB);
  EXPECT_NEAR(read(10, 1000), 0.01, 0.001);
  process.grow(-1000 * kMiB);
  for (int mib = 0; mib <= 100; mib += 10) {
    process.grow(10 * kMiB);
    read(10 + mib, 1000);
  }
  EXPECT_GT(process.known().now.touched_share, 0.8);
  EXPECT_GT(process.known().now.faulted_share, 0.8);
}

TEST(UntouchedBytes, AreNotCreditedOnceManyBlocksHaveTouchedAllOfOnePlace) {
  Driven process;
  const auto read = [&](int64_t resident_mib) {
    process.tell(engine::ReadAccount{
        .reading = {resident_mib * kMiB, 400 * kMiB, process.counts.live_bytes}});
  };
  process.read_account(0);
  process.grow(400 * kMiB);
  read(100);
  // Each block touches a quarter of its pages, and lies a little apart from the one before it.
  for (int64_t resident_mib = 100; resident_mib < 400;) {
    process.collect(Kind::kMajor, 400 * kMiB, {50 * kMs});
    read(resident_mib);
    for (int quarter = 0; quarter < 4; ++quarter) {
      process.grow(100 * kMiB);
      read(resident_mib += 5);
    }
  }
  EXPECT_GT(process.known().now.touched_share, 0.9);
  EXPECT_NEAR(process.known().now.faulted_share, 0.25, 0.01);
  // A new place is expected to fill up too.
  process.grow(100 * kMiB);
  process.read_account(425 * kMiB);
  EXPECT_GT(process.known().now.touched_share, 0.9);
}

TEST(CollectorModel, AYoungPauseInPlaceOfAWholeMajorSaysNothingOfItsCost) {
  Driven process({.has_generations = false, .brief_major = BriefMajor::kDelayed});
  for (const engine::Ended& ended :
       {engine::Ended{.cpu_ns = 60 * kMs}, engine::Ended{.cpu_ns = kMs, .brief = true}}) {
    while (!process.check()) {
      process.work(kMs);
      process.grow(kMiB);
    }
    process.collect(Kind::kMajor, process.counts.live_bytes, ended);
    EXPECT_EQ(process.known().model().cost_ns(Kind::kMajor, {}), 60 * kMs);
  }
}

TEST(UntouchedBytes, CountInFullForTheCApi) {
  EXPECT_GT(gc_share_with_touched(4 * kKiB, {.discounts_untouched_bytes = false}), 0.5);
}

TEST(UntouchedBytes, DoNotHideTaggedGarbage) {
  Driven process;
  process.read_account(0);
  process.grow(100 * kMiB);
  process.read_account(kMiB);
  EXPECT_NEAR(process.known().now.touched_share, 0.01, 0.001);
  process.grow(process.counts.tagged_bytes = 300 * kMiB);
  process.check();
  EXPECT_NEAR(process.known().now.touched_share, 0.7525, 0.001);
}

TEST(CpuTarget, HoldsWhereTheRuntimeWouldSoonHaveCollectedByItself) {
  Scenario scenario;
  scenario.load = [](int64_t /*step*/) { return Load{2 * kMs, 0, 1}; };
  scenario.has_generations = false;
  scenario.major_ns = 15 * kMs;
  EXPECT_GT(Simulator("auto", scenario).run(100'000).gc_fraction(), 0.1);
  scenario.own_period_steps = 300;
  Simulator simulator("auto", scenario);
  const Outcome outcome = simulator.run(100'000);
  EXPECT_NEAR(outcome.gc_fraction(), 0.05, 0.003);
  EXPECT_LT(simulator.process.savings().saved_bytes(), 300 * kMiB);
}

}  // namespace
}  // namespace gcpace::simulation
