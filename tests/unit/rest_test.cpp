// What follows a burst, and the helper's schedule, in simulated time.
#include <gtest/gtest.h>

#include "tests/unit/driven.h"

namespace gcpace::simulation {
namespace {

using engine::HelperNeed;

// A process whose helper beats when the engine says, and whose runtime answers at once.
class Service : public testing::Test {
 protected:
  Service() { process.tell(engine::StartedHelper{}); }

  // Runs for so long, using this share of a core. True if the helper has gone to sleep for good.
  bool pass(int64_t ms, double share) {
    for (int64_t left_ns = ms * kMs; left_ns > 0;) {
      const engine::Actions actions = process.tell(engine::Beat{});
      ++beats;
      if (actions.request && is_listening) {
        reasons.push_back(actions.request.reason);
        process.collect(actions.request.kind, std::exchange(garbage_bytes, 0), {major_ns});
      }
      if (actions.sleep_ns == engine::kUntilRousedNs && share == 0) {
        process.wait(left_ns);
        return true;
      }
      const int64_t step_ns = std::min({actions.sleep_ns, left_ns, policy::kIdleLookNs});
      const auto work_ns = static_cast<int64_t>(share * real(step_ns));
      process.work(work_ns);
      process.wait(step_ns - work_ns);
      left_ns -= step_ns;
    }
    return false;
  }
  void burst(int64_t ms, int64_t mib = 30) {
    process.grow(mib * kMiB);
    garbage_bytes += mib * kMiB;
    pass(ms, 1);
  }

  Driven process;
  std::vector<Reason> reasons;
  int64_t garbage_bytes = 0;
  int64_t major_ns = 10 * kMs;
  int64_t beats = 0;
  bool is_listening = true;
};

TEST_F(Service, OneMajorFollowsABurstAndThenTheHelperSleeps) {
  burst(200);
  EXPECT_FALSE(pass(900, 0));
  EXPECT_TRUE(reasons.empty());
  EXPECT_TRUE(pass(1000, 0));
  EXPECT_EQ(reasons, std::vector{Reason::kIdle});
  EXPECT_TRUE(pass(60'000, 0));
  EXPECT_EQ(reasons.size(), 1);
}

TEST_F(Service, LittleGrowthIsNoReason) {
  burst(200, 10);
  EXPECT_TRUE(pass(5000, 0));
  EXPECT_TRUE(reasons.empty());
}

TEST_F(Service, ALullThatTheBurstHasEarnedCountsToo) {
  process.tell(engine::Described{10 * kMs});
  burst(1000);
  EXPECT_FALSE(pass(1500, 0.05));
  EXPECT_EQ(reasons, std::vector{Reason::kIdle});
  pass(60'000, 0.05);
  EXPECT_EQ(reasons.size(), 1);
}

TEST_F(Service, ALullDoesNotPayForADearMajor) {
  process.tell(engine::Described{90 * kMs});
  burst(200);
  pass(5000, 0.05);
  EXPECT_TRUE(reasons.empty());
  EXPECT_TRUE(pass(5000, 0));
  EXPECT_EQ(reasons, std::vector{Reason::kIdle});
}

TEST_F(Service, ABusyProgramNeverRests) {
  burst(200);
  pass(60'000, 0.3);
  EXPECT_TRUE(reasons.empty());
}

TEST_F(Service, IdleMajorsKeepToTheTargetsShareOfTheTime) {
  major_ns = 95 * kMs;
  const int64_t start_ns = process.counts.now_ns;
  for (int round = 0; round < 200; ++round) {
    process.grow(-std::exchange(garbage_bytes, 0));
    burst(20);
    pass(1400, 0);
  }
  EXPECT_GT(reasons.size(), 100);
  EXPECT_LT(real(std::ssize(reasons) * major_ns), 0.051 * real(process.counts.now_ns - start_ns));
}

TEST_F(Service, AnIdleRequestStandsAndIsRepeatedWhileItIsIgnored) {
  is_listening = false;
  burst(200);
  EXPECT_TRUE(pass(10'000, 0));
  const int64_t repeated = process.requests().repeated;
  EXPECT_TRUE(process.tell(engine::Checked{}).wakes);
  EXPECT_EQ(process.request().reason, Reason::kIdle);
  EXPECT_EQ(process.requests().repeated, repeated + 1);
  EXPECT_EQ(process.requests().raised, 1);
}

TEST_F(Service, TheHelperBeatsLessOftenWhileNothingStirs) {
  pass(1000, 1);
  EXPECT_NEAR(real(std::exchange(beats, 0)), 100, 5);
  pass(10'000, 1);
  EXPECT_NEAR(real(beats), 200, 10);
}

TEST_F(Service, ItHurriesWhileUnseenBytesMoveAndDoesNotSleepOnThem) {
  constexpr engine::Beat kFound{.found_bytes = 8 * kMiB, .is_drifting = true};
  for (int beat = 0; beat < 10; ++beat) process.tell(kFound);
  EXPECT_EQ(process.tell(kFound).sleep_ns, kMs / 2);
  process.wait(10 * kSecondNs);
  EXPECT_LT(process.tell(engine::Beat{.is_drifting = true}).sleep_ns, kSecondNs);
}

TEST(HelperNeed, AProgramWithOneThreadKeepsOneUntilItsMemoryShowsANeed) {
  Driven process;
  EXPECT_EQ(process.tell(engine::FoundNoHelper{}).helper, HelperNeed::kNone);
  EXPECT_EQ(process.tell(engine::FoundNoHelper{.threads = 2}).helper, HelperNeed::kCertain);
  process.grow(50 * kMiB);
  EXPECT_EQ(process.tell(engine::FoundNoHelper{}).helper, HelperNeed::kIfItCostsNoLocks);
  for (const auto& [blocks, need] :
       {std::pair{10'000'000, HelperNeed::kIfItCostsNoLocks}, {1000, HelperNeed::kCertain}}) {
    process.work(kSecondNs);
    process.grow(50 * kMiB);
    process.counts.allocated_blocks += blocks;
    process.check();
    process.collect(Kind::kMajor, 50 * kMiB, {kMs});
    EXPECT_EQ(process.tell(engine::FoundNoHelper{}).helper, need);
  }
}

TEST(HelperNeed, OneThatIsStoppedAgainAndAgainComesBackSeldom) {
  Driven process;
  int starts = 0;
  for (int call = 0; call < 10'000; ++call) {
    process.work(kMs);
    if (process.tell(engine::FoundNoHelper{.was_running = true}).helper == HelperNeed::kNone)
      continue;
    process.tell(engine::StartedHelper{});
    ++starts;
  }
  EXPECT_NEAR(starts, 133, 2);
}

TEST(LostEnd, RequestsResumeAfterHalfAMinuteUnlessTheRuntimeNeverLosesOne) {
  for (const bool never_loses : {false, true}) {
    Driven process({.never_loses_an_end = never_loses});
    process.tell(engine::Began{});
    process.grow(100 * kMiB);
    process.wait(29 * kSecondNs);
    EXPECT_FALSE(process.check());
    process.wait(2 * kSecondNs);
    EXPECT_EQ(static_cast<bool>(process.check()), !never_loses);
  }
}

}  // namespace
}  // namespace gcpace::simulation
