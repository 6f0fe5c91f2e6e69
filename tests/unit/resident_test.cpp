// The account of resident memory, and the rules that read it, in simulated time.
#include <gtest/gtest.h>

#include "tests/unit/driven.h"

namespace gcpace::policy {
namespace {

// An allocator that keeps what is freed, in a process that also has other memory.
class Process {
 public:
  explicit Process(bool tells_size = true) : tells_size_(tells_size) { tick(); }

  void allocate(int64_t mib) {
    reading_.live_bytes += mib * kMiB;
    reading_.allocated_bytes += mib * kMiB;
    extent_bytes_ = std::max(extent_bytes_, reading_.live_bytes);
    resident_bytes_ = std::max(resident_bytes_, reading_.live_bytes);
  }
  void free(int64_t mib) {
    reading_.live_bytes -= mib * kMiB;
    reading_.freed_bytes += mib * kMiB;
    reading_.dip_bytes += mib * kMiB;
  }
  void map(int64_t mib) { other_bytes_ += mib * kMiB; }

  void tick(int64_t cpu_ns = 0) {
    driven.work(cpu_ns);
    driven.wait(std::max<int64_t>(kTickNs - cpu_ns, 0));
    if (!driven.tell(engine::ReadAccount{.reading = read()}).offers_release) return;
    if (driven.tell(engine::ReadyToRelease{}).release.step_bytes == 0) return;
    resident_bytes_ = reading_.live_bytes;
    driven.tell(engine::Released{.cpu_ns = kMillisecondNs, .reading = read()});
    ++give_backs;
  }
  void wait(int64_t ms) {
    for (int64_t ns = 0; ns < ms * kMillisecondNs; ns += kTickNs) tick();
  }
  void burst(int64_t mib) {
    allocate(mib);
    tick(100 * kMillisecondNs);
    free(mib);
  }

  [[nodiscard]] int64_t free_mib() const { return account().free_bytes() / kMiB; }
  [[nodiscard]] int64_t other_mib() const { return account().other_bytes() / kMiB; }

  [[nodiscard]] const ResidentAccount& account() const { return driven.known().observer.account(); }
  [[nodiscard]] const GiveBack& give_back() const { return driven.engine.releaser().give_back(); }

  simulation::Driven driven;
  int give_backs = 0;

 private:
  ResidentReading read() {
    reading_.anonymous_bytes = resident_bytes_ + other_bytes_;
    if (tells_size_) reading_.allocator_bytes = extent_bytes_;
    const ResidentReading reading = reading_;
    reading_.dip_bytes = 0;
    return reading;
  }

  bool tells_size_;
  ResidentReading reading_;
  int64_t extent_bytes_ = 0;
  int64_t resident_bytes_ = 0;
  int64_t other_bytes_ = 0;
};

TEST(ResidentAccount, BlocksThatComeAsOtherMemoryGoesAreNotTakenForIt) {
  Process process;
  process.map(300);
  process.tick();
  const int64_t rest_mib = process.other_mib() - 300;
  process.map(-300);
  process.allocate(40);
  process.tick();
  EXPECT_EQ(process.other_mib(), rest_mib);
}

TEST(ResidentAccount, TellsFreeMemoryFromOtherMemory) {
  for (const bool tells_size : {true, false}) {
    Process process(tells_size);
    process.burst(200);
    process.tick();
    process.map(70);
    process.tick();
    EXPECT_EQ(std::pair(process.free_mib(), process.other_mib()), std::pair(200L, 70L));
    process.wait(1500);
    process.map(30);
    process.tick();
    EXPECT_EQ(std::pair(process.free_mib(), process.other_mib()), std::pair(0L, 100L));
    process.burst(150);
    process.tick();
    EXPECT_EQ(std::pair(process.free_mib(), process.other_mib()), std::pair(150L, 100L));
  }
}

TEST(ResidentAccount, ABlockThatIsTouchedLaterIsNotOtherMemory) {
  ResidentAccount account;
  account.follow({10 * kMiB, 0});
  for (const int64_t touched_mib : {0, 40, 500}) {
    account.follow({(10 + touched_mib) * kMiB, 500 * kMiB, 500 * kMiB, 500 * kMiB});
    EXPECT_EQ(account.other_bytes(), 10 * kMiB);
    EXPECT_EQ(account.resident_bytes(), touched_mib * kMiB);
  }
}

TEST(GiveBack, WaitsForTheDelayAndThenActsOnce) {
  Process process;
  process.burst(200);
  process.wait(900);
  EXPECT_EQ(process.give_backs, 0);
  process.wait(60'000);
  EXPECT_EQ(process.give_backs, 1);
  EXPECT_EQ(process.give_back().given_bytes(), 200 * kMiB);
}

TEST(GiveBack, KeepsWhatIsReusedEvenBetweenTwoReadings) {
  Process process;
  for (int round = 0; round < 100; ++round) {
    process.allocate(200);
    process.free(200);
    process.wait(500);
  }
  EXPECT_EQ(process.give_backs, 0);
}

TEST(GiveBack, RegularBurstsPayForOneAttemptAndShrinkAtTheEnd) {
  Process process;
  for (int round = 0; round < 20; ++round) {
    process.burst(200);
    process.wait(2000);
  }
  EXPECT_EQ(process.give_backs, 1);
  EXPECT_GT(process.give_back().spent_ns(), 100 * kMillisecondNs);
  process.wait(2000);
  EXPECT_EQ(std::pair(process.give_backs, process.free_mib()), std::pair(2, 0L));
}

TEST(GiveBack, AJobThatRetriesEverMoreSlowlyPaysOnce) {
  for (const int64_t percent : {130, 160, 200, 300}) {
    Process process;
    for (int64_t gap_ms = 1300; gap_ms < 55'000; gap_ms = gap_ms * percent / 100) {
      process.burst(200);
      process.wait(gap_ms);
    }
    EXPECT_EQ(process.give_backs, 1) << percent;
    process.wait(60'000);
    EXPECT_EQ(std::pair(process.give_backs, process.free_mib()), std::pair(2, 0L));
  }
}

TEST(GiveBack, OnlyOneAttemptAtATimeGoesUnpaid) {
  Process process;
  for (int round = 0; round < 20; ++round) {
    process.burst(400);
    process.wait(round % 4 == 3 ? 10'000 : 2000);
  }
  EXPECT_EQ(process.give_backs, 2);
}

TEST(GiveBack, AHeapWithTooManyHolesToWalkIsLeftAlone) {
  Process process;
  process.driven.counts.holes = 2'000'000;
  process.burst(200);
  process.wait(5000);
  EXPECT_EQ(process.give_backs, 0);
}

TEST(GiveBack, ActsInABusyProgram) {
  Process process;
  process.burst(200);
  for (int round = 0; round < 150; ++round) {
    process.allocate(20);
    process.free(20);
    process.tick(kTickNs);
  }
  EXPECT_EQ(std::pair(process.give_backs, process.free_mib()), std::pair(1, 20L));
}

TEST(GiveBack, LeavesALittleBesideALargeHeap) {
  Process process;
  process.map(1000);
  process.burst(40);
  process.wait(5000);
  EXPECT_EQ(process.give_backs, 0);
}

TEST(GiveBack, DoesNotWaitNearTheMemoryLimit) {
  Process process;
  process.driven.tell(engine::ReadLimit{{250 * kMiB, 200 * kMiB}});
  process.burst(200);
  process.tick();
  EXPECT_EQ(process.give_backs, 1);
}

// Mapped memory can go from far below the limit to past it between two of the limit's slow
// readings.
TEST(MemoryLimit, ComesInSightWithTheGrowthThatTheAccountSees) {
  for (const bool is_shared : {false, true}) {
    simulation::Driven process;
    const auto is_in_sight_at = [&](int64_t mapped_mib) {
      policy::ResidentReading reading;
      reading.anonymous_bytes = is_shared ? 0 : mapped_mib * kMiB;
      reading.file_bytes = is_shared ? mapped_mib * kMiB : 0;
      process.tell(engine::ReadAccount{.reading = reading});
      return process.known().observer.is_limit_in_sight();
    };
    EXPECT_FALSE(is_in_sight_at(500));
    // Pages of files that were resident already do not count against a container.
    process.tell(engine::ReadLimit{{150 * kMiB, 15 * kMiB}});
    EXPECT_FALSE(is_in_sight_at(550));
    EXPECT_TRUE(is_in_sight_at(570));
    process.tell(engine::ReadLimit{{150 * kMiB, 15 * kMiB}});
    EXPECT_FALSE(is_in_sight_at(570));
  }
}

int64_t increase_mib(const OtherGrowth& growth) {
  Observation now;
  growth.add_to({.limit_bytes = 40 * kMiB}, now);
  return now.increase_bytes / kMiB;
}

TEST(OtherGrowth, CountsOnlyWhatTheRuntimeHasSaidIsNotItsOwn) {
  OtherGrowth growth;
  growth.follow(50 * kMiB, 30 * kMiB, true);
  EXPECT_TRUE(growth.follow(250 * kMiB, 30 * kMiB, false));
  EXPECT_EQ(increase_mib(growth), 0);
  EXPECT_FALSE(growth.follow(250 * kMiB, 170 * kMiB, true));
  EXPECT_EQ(increase_mib(growth), 60);
  // A heap that shrinks and keeps its pages has made no garbage.
  growth.follow(250 * kMiB, 20 * kMiB, true);
  EXPECT_EQ(increase_mib(growth), 60);
  growth.reset(true);
  growth.follow(260 * kMiB, 20 * kMiB, true);
  EXPECT_EQ(increase_mib(growth), 0);
}

TEST(OtherGrowth, AHeapThatShrinksUntoldFreesNoMoreOfItThanThereWas) {
  OtherGrowth growth;
  growth.follow(305 * kMiB, 300 * kMiB, true);
  growth.follow(15 * kMiB, 300 * kMiB, false);
  EXPECT_EQ(growth.level_bytes(), -5 * kMiB);
  // Neither is it garbage when the heap grows back, nor is other memory taken for that.
  growth.follow(15 * kMiB, 10 * kMiB, true);
  growth.follow(205 * kMiB, 200 * kMiB, true);
  EXPECT_EQ(increase_mib(growth), 0);
  growth.follow(265 * kMiB, 200 * kMiB, true);
  EXPECT_EQ(increase_mib(growth), 65);
}

// It grows by a mebibyte each millisecond to 64 MiB, is collected, stops, and grows on by
// `later_mib`.
Refill after_a_stop(int64_t stop_ms, int64_t later_mib, int64_t fall_mib = 0) {
  Refill refill;
  int64_t ms = 0;
  for (; ms <= 64; ++ms) refill.follow(ms * kMiB, ms * kMillisecondNs);
  refill.restart(64 * kMiB, ms * kMillisecondNs);
  for (int64_t step = 0; step <= stop_ms + later_mib; ++step) {
    const int64_t mib = 64 - fall_mib + std::max<int64_t>(step - stop_ms, 0);
    refill.follow(mib * kMiB, (ms + step) * kMillisecondNs);
  }
  return refill;
}

TEST(Refill, IsWhatTheProgramWouldHaveGrownByWhileItsMemoryStood) {
  EXPECT_NEAR(real(after_a_stop(48, 4).bytes()), 48 * kMiB, kKiB);
  EXPECT_NEAR(after_a_stop(48, 100).share(), 0.75, 0.001);
  EXPECT_EQ(after_a_stop(5000, 4).bytes(), 64 * kMiB);
}

TEST(Refill, IsNothingIfGrowthGoesOnOrEndsOrIfTheMemoryWasSeenToGo) {
  EXPECT_EQ(after_a_stop(0, 500).bytes(), 0);
  EXPECT_EQ(after_a_stop(5000, 0).bytes(), 0);
  EXPECT_EQ(after_a_stop(5000, 4, 60).bytes(), 0);
}

// For a major of 150 ms. The target pays for 50 ms, and saved faults must pay for the other 100.
int64_t limit_bytes(bool was_timed, double fault_ns_per_byte, int64_t other_bytes) {
  const Knobs knobs{.limit_bytes = 40 * kMiB};
  CollectorModel model;
  Collection own;
  own.kind = Kind::kMajor;
  own.gc_cpu_ns = 150 * kMillisecondNs;
  if (was_timed) model.learn(knobs, own);
  return Auto(knobs)
      .plan(knobs,
            {.process_cpu_ns = kSecondNs,
             .old_increase_bytes = 100 * kMiB,
             .guessed_major_ns = 150 * kMillisecondNs,
             .other_old_increase_bytes = other_bytes,
             .fault_ns_per_byte = fault_ns_per_byte},
            model)
      .old_limit_bytes;
}

TEST(Auto, WaitsLongerWhereFaultsAreCheapOrNoneIsSaved) {
  EXPECT_NEAR(real(limit_bytes(true, 0.1, 0)), 1e9, 1e6);
  EXPECT_LT(limit_bytes(true, 1, 0), 120 * kMiB);
  EXPECT_EQ(limit_bytes(true, 1, 100 * kMiB), kNeverBytes);
}

TEST(Auto, DoesNotHoldAGuessedCostAgainstAFastMachinesFaults) {
  EXPECT_EQ(limit_bytes(false, 0.1, 0), limit_bytes(true, Observation{}.fault_ns_per_byte, 0));
  EXPECT_EQ(limit_bytes(false, 1, 0), limit_bytes(true, 1, 0));
}

}  // namespace
}  // namespace gcpace::policy
