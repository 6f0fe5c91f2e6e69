// The runtime's own heap, and the allocators inside libraries, in simulated time.
#include <gtest/gtest.h>

#include "tests/unit/driven.h"

namespace gcpace::simulation {
namespace {

// A process with a helper, and a runtime that answers at once. Its heap is all of its memory, but
// for what a library has.
class Heaped : public testing::Test {
 protected:
  Heaped() { start({}); }

  void start(const engine::Attached& runtime) {
    process.tell(runtime);
    process.tell(engine::StartedHelper{});
  }

  void read() {
    const int64_t heap_bytes = (live_mib + dead_mib) * kMiB;
    process.tell(engine::ReadHeap{heap_bytes, heap_bytes, 0, fixed_mib * kMiB});
    process.tell(engine::Described{is_garbage_traced ? heap_bytes : live_mib * kMiB});
    policy::ResidentReading reading;
    reading.anonymous_bytes = heap_bytes + library_mib * kMiB;
    reading.allocator_bytes = 0;
    process.tell(engine::ReadAccount{.has_helper = true, .reading = reading});
  }

  // A major takes a nanosecond for each live byte.
  void serve(const engine::Request& request) {
    served.push_back(process.engine.order());
    process.tell(engine::Began{});
    if (!std::exchange(has_finalizers, false)) dead_mib = 0;
    read();
    const int64_t cpu_ns = live_mib * kMiB;
    process.work(cpu_ns);
    process.tell(engine::Ended{.cpu_ns = cpu_ns,
                               .wall_ns = cpu_ns,
                               .pause_ns = request.brief ? kMs : cpu_ns,
                               .brief = request.brief,
                               .left_garbage = dead_mib > 0});
  }

  void pass(int64_t ms, double share) {
    for (int64_t step = 0; step < ms / 10; ++step) {
      const auto work_ns = static_cast<int64_t>(share * real(10 * kMs));
      process.work(work_ns);
      process.wait(10 * kMs - work_ns);
      read();
      const engine::Actions actions = process.tell(engine::Beat{});
      if (actions.request) serve(actions.request);
      if (!actions.purges_libraries) continue;
      ++purges;
      library_mib = used_library_mib;
      read();
      process.tell(engine::Purged{10 * kMs, true});
    }
  }

  void burst(int64_t kept_mib, int64_t dropped_mib, int64_t quiet_ms = 3000) {
    live_mib += kept_mib;
    dead_mib = std::max(dead_mib, dropped_mib);
    pass(500, 1);
    pass(quiet_ms, 0.05);
  }

  void set_max_pause(int64_t ms) {
    engine::Configured settings = process.known().setup.settings;
    settings.knobs.max_pause_ns = ms * kMs;
    settings.has_own_max_pause = true;
    process.tell(settings);
  }

  [[nodiscard]] int64_t quiet_pause_ns() const {
    return process.known().collections.tally().quiet_pause_ns;
  }

  Driven process;
  int64_t live_mib = 10;
  int64_t dead_mib = 0;
  int64_t fixed_mib = 0;
  int64_t library_mib = 0;
  int64_t used_library_mib = 0;
  bool is_garbage_traced = true;  // Strings, for one, are not.
  bool has_finalizers = false;
  std::vector<engine::Order> served;
  int purges = 0;
};

TEST_F(Heaped, OneMajorShrinksItAfterABurst) {
  burst(0, 60, 900);
  EXPECT_TRUE(served.empty());
  pass(60'000, 0.05);
  ASSERT_EQ(served.size(), 1);
  EXPECT_EQ(served[0].reason, Reason::kIdle);
  EXPECT_TRUE(served[0].shrinks);
  EXPECT_EQ(process.known().heap.hoard.largest_given_bytes(), 60 * kMiB);
  EXPECT_EQ(quiet_pause_ns(), 0);
}

TEST_F(Heaped, WhatItShrinksByIsNotClaimedAsReclaimedToo) {
  start({.own_memory = engine::OwnMemory::kOnRequest});
  library_mib = used_library_mib = 30;
  dead_mib = 200;
  policy::ResidentReading reading;
  reading.anonymous_bytes = 240 * kMiB;
  reading.allocator_bytes = 0;
  process.tell(engine::ReadAccount{210 * kMiB, true, reading});
  burst(0, 200);
  ASSERT_EQ(served.size(), 1);
  EXPECT_EQ(process.savings().reclaimed_bytes(), 0);
}

TEST_F(Heaped, ABurstThatIsStarvedOfCpuIsNoLull) {
  for (; live_mib < 300; ++live_mib) {
    process.grow(kMiB / 8);
    pass(50, 0.1);
  }
  EXPECT_TRUE(served.empty());
  dead_mib = std::exchange(live_mib, 10);
  pass(3000, 0);
  EXPECT_EQ(dead_mib, 0);
}

TEST_F(Heaped, NorIsOneThatOnlyAllocatesBlocks) {
  process.tell(engine::settings_for("fixed", {.limit_bytes = 400 * kMiB}));
  for (; library_mib < 390; library_mib += 2) {
    process.grow(2 * kMiB);
    pass(20, 0.01);
  }
  EXPECT_TRUE(served.empty());
  pass(300, 0);
  EXPECT_EQ(served.size(), 1);
}

TEST_F(Heaped, NorIsOneThatHasStoppedGrowing) {
  burst(300, 0, 0);
  pass(20'000, 0.15);
  EXPECT_TRUE(served.empty());
}

TEST_F(Heaped, NorOneInWhichTheRuntimeCollectsForLong) {
  burst(300, 0, 0);
  process.tell(engine::Began{});
  pass(3000, 0.05);
  process.tell(engine::Ended{});
  pass(900, 0.05);
  EXPECT_TRUE(served.empty());
  pass(200, 0.05);
  EXPECT_EQ(served.size(), 1);
}

TEST_F(Heaped, ARequestThatABurstLeavesWaitingBecomesTheQuietOneForGood) {
  process.work(kSecondNs);
  process.grow(200 * kMiB);
  ASSERT_EQ(process.check().reason, Reason::kLimit);
  for (int beat = 0; beat < 200; ++beat) {
    process.wait(100 * kMs);
    process.tell(engine::Beat{});
  }
  EXPECT_EQ(process.request().reason, Reason::kIdle);
}

TEST_F(Heaped, AQuietMasterKeepsWhatItSharesUntilItsWorkersHaveGone) {
  burst(50, 150, 0);
  process.tell(engine::Forking{});
  pass(3000, 0);
  EXPECT_NE(process.tell(engine::Beat{}).reads_sharing, engine::Place::kNowhere);
  process.tell(engine::ReadSharing{210 * kMiB});
  pass(3000, 0);
  EXPECT_EQ(process.tell(engine::Beat{}).reads_sharing, engine::Place::kNowhere);
  EXPECT_TRUE(served.empty());
  process.tell(engine::ReadSharing{0});
  pass(3000, 0);
  EXPECT_EQ(dead_mib, 0);
}

TEST_F(Heaped, ASmallOneIsLeftAlone) {
  burst(0, 25, 60'000);
  EXPECT_TRUE(served.empty());
}

TEST_F(Heaped, AStartUpThatLeftNoGarbageDoesNotHideTheFirstExport) {
  burst(60, 0, 10'000);
  ASSERT_EQ(served.size(), 1);
  burst(0, 60, 10'000);
  EXPECT_EQ(dead_mib, 0);
}

TEST_F(Heaped, MuchMemoryBuysOneLongPause) {
  burst(150, 300);
  ASSERT_EQ(served.size(), 1);
  EXPECT_EQ(quiet_pause_ns(), 160 * kMiB);
}

TEST_F(Heaped, LittleBesideALargeHeapBuysNone) {
  burst(1000, 0, 60'000);
  burst(0, 150, 60'000);
  EXPECT_EQ(served.size(), 1);
  EXPECT_GT(process.requests().withheld_pause_ns, 0);
}

TEST_F(Heaped, OneThatCannotShrinkBuysNone) {
  fixed_mib = 1000;
  burst(150, 300, 60'000);
  EXPECT_TRUE(served.empty());
  EXPECT_EQ(purges, 0);
}

TEST_F(Heaped, ABudgetThatTheUserSetIsNotPassed) {
  set_max_pause(100);
  burst(150, 300, 60'000);
  EXPECT_TRUE(served.empty());
}

TEST_F(Heaped, AConcurrentMajorComesFirstAndAWholeOneOnlyIfItThenFits) {
  start({.brief_major = BriefMajor::kComplete});
  burst(0, 500, 60'000);
  ASSERT_EQ(served.size(), 2);
  EXPECT_TRUE(served[0].brief && !served[1].brief);
  burst(300, 500, 60'000);
  ASSERT_EQ(served.size(), 3);
  EXPECT_TRUE(served[2].brief);
}

TEST_F(Heaped, WhatFinalizersLeaveGetsASecondMajor) {
  has_finalizers = true;
  burst(0, 60, 60'000);
  EXPECT_EQ(served.size(), 2);
  EXPECT_EQ(dead_mib, 0);
}

TEST_F(Heaped, ButNoSecondLongPause) {
  has_finalizers = true;
  burst(150, 300, 60'000);
  EXPECT_EQ(served.size(), 1);
  EXPECT_EQ(process.requests().withheld_pause_ns, 0);
}

TEST_F(Heaped, RegularBurstsPayForOneAttemptAndShrinkAtTheEnd) {
  for (int round = 0; round < 10; ++round) burst(0, 400);
  EXPECT_EQ(served.size(), 1);
  pass(20'000, 0.05);
  EXPECT_EQ(dead_mib, 0);
}

TEST_F(Heaped, OneThatOnlyGrowsIsSoonLeftAlone) {
  for (int round = 0; round < 40; ++round) burst(50, 0, 10'000);
  EXPECT_LE(served.size(), 3);
}

TEST_F(Heaped, GarbageThatTheCollectorIgnoresBringsMajorsWhileItWorks) {
  is_garbage_traced = false;
  int64_t most_mib = 0;
  for (int step = 0; step < 3000; ++step) {
    most_mib = std::max(step == 1500 ? 0 : most_mib, ++dead_mib);
    pass(100, 1);
  }
  EXPECT_LT(most_mib, 45);
  ASSERT_FALSE(served.empty());
  EXPECT_EQ(served.back().reason, Reason::kHeap);
  EXPECT_FALSE(served.back().shrinks);
}

TEST_F(Heaped, ThoseKeepToTheCpuTarget) {
  live_mib = 30;
  is_garbage_traced = false;
  for (int step = 0; step < 6000; ++step) {
    ++dead_mib;
    pass(10, 1);
  }
  EXPECT_GT(served.size(), 50);
  EXPECT_LT(real(std::ssize(served) * live_mib * kMiB), 0.05 * real(process.cpu_ns()));
}

TEST_F(Heaped, ACollectorThatTurnsTheGrowthRoundGetsNoRequest) {
  for (int step = 0; step < 6000; ++step) {
    dead_mib = step % (step < 300 ? 150 : 250);
    pass(100, 1);
  }
  EXPECT_TRUE(served.empty());
}

TEST_F(Heaped, OtherPoliciesLeaveItAlone) {
  process.tell(engine::settings_for("fixed", kDefaults));
  library_mib = 400;
  burst(0, 400, 10'000);
  EXPECT_TRUE(served.empty());
  EXPECT_EQ(purges, 0);
}

TEST_F(Heaped, AChildLeavesWhatItInherited) {
  live_mib = 300;
  pass(500, 1);
  process.tell(engine::Forking{});
  process.tell(engine::Forked{});
  EXPECT_TRUE(process.engine.order().spares_inherited);
  pass(10'000, 0.05);
  EXPECT_TRUE(served.empty());
}

TEST_F(Heaped, AChildThatCopiesNothingGetsAWholeMajorOnlyWhenItIsQuiet) {
  start({.brief_major = BriefMajor::kPartial});
  live_mib = 80;
  pass(500, 1);
  process.tell(engine::Forking{});
  process.tell(engine::Forked{});
  process.tell(engine::Described{.copies_nothing = true});
  for (int step = 0; step < 200; ++step) {
    process.grow(4 * kMiB);
    pass(50, 1);
  }
  ASSERT_FALSE(served.empty());
  EXPECT_TRUE(std::ranges::all_of(served, &engine::Order::brief));
  served.clear();
  burst(0, 400);
  ASSERT_FALSE(served.empty());
  EXPECT_FALSE(served.back().brief);
}

TEST_F(Heaped, ALibrarysPagesGoOnceTheProgramIsQuiet) {
  library_mib = 400;
  pass(10'000, 1);
  EXPECT_EQ(purges, 0);
  pass(2000, 0.05);
  EXPECT_EQ(purges, 1);
  EXPECT_EQ(process.known().libraries.give_back().given_bytes(), 400 * kMiB);
  EXPECT_TRUE(process.tell(engine::Checked{}).owes_purge);
  EXPECT_FALSE(process.tell(engine::Purged{}).owes_purge);
}

TEST_F(Heaped, APoolThatUsesItsPagesAgainIsPurgedOnce) {
  for (int round = 0; round < 10; ++round) {
    library_mib = 400;
    burst(0, 0);
  }
  EXPECT_EQ(purges, 1);
}

TEST_F(Heaped, ALibraryThatUsesAllOfItsMemoryIsAskedOnce) {
  library_mib = used_library_mib = 400;
  for (int round = 0; round < 10; ++round) burst(0, 0, 30'000);
  EXPECT_EQ(purges, 1);
}

TEST(HeapedAlone, AProgramOfManyMallocsGetsItsHelperOnlyWhenItGoesQuiet) {
  Driven process;
  process.counts.allocated_blocks = 100'000'000;
  process.read_account(0);
  process.work(kSecondNs);
  process.read_account(0);
  EXPECT_TRUE(process.tell(engine::ReadHeap{400 * kMiB}).awaits_quiet);
  EXPECT_EQ(process.tell(engine::FoundNoHelper{}).helper, engine::HelperNeed::kIfItCostsNoLocks);
  process.wait(kSecondNs);
  process.read_account(0);
  EXPECT_EQ(process.tell(engine::FoundNoHelper{}).helper, engine::HelperNeed::kCertain);
}

}  // namespace
}  // namespace gcpace::simulation
