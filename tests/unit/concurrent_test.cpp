// What the engine makes of collections that run beside the program.
#include <gtest/gtest.h>

#include "tests/unit/driven.h"

namespace gcpace::simulation {
namespace {

// A process with a heap that takes 200 ms to collect at once.
class Concurrent : public testing::Test {
 protected:
  Concurrent() { process.tell(engine::Described{200 * kMs}); }

  // The program uses half a core.
  void grow(int64_t mib) {
    process.work(mib * ns_per_mib / 2);
    process.wait(mib * ns_per_mib / 2);
    process.grow(mib * kMiB);
  }

  void grow_until_asked() {
    for (int step = 0; step < 10'000 && !process.check(); ++step) grow(1);
    ASSERT_TRUE(process.request());
  }

  // A brief major, during which the program grows by 400 MiB.
  const policy::Collection& collect(int64_t freed_bytes) {
    const int64_t began_cpu_ns = process.cpu_ns();
    process.tell(engine::Began{});
    grow(400);
    process.grow(-freed_bytes);
    process.counts.cpu_ns = process.cpu_ns() + 200 * kMs;
    process.tell(engine::Ended{process.cpu_ns() - began_cpu_ns, 400 * ns_per_mib, false, 0, true});
    return process.known().collections.last();
  }

  Driven process{
      {.brief_major = BriefMajor::kComplete, .collects_parallel = true, .holds_threads = true}};
  int64_t ns_per_mib = 2 * kMs;
};

TEST_F(Concurrent, TheFirstIsCreditedWithWhatItFreedAndChargedOnlyItsOwnTime) {
  process.check();
  process.wait(30 * kSecondNs);  // A slow start.
  grow_until_asked();
  const int64_t garbage_bytes = process.counts.live_bytes;
  const policy::Collection& done = collect(garbage_bytes);
  EXPECT_GT(done.after.live_bytes, done.before.live_bytes);
  EXPECT_NEAR(real(done.reclaimed_bytes()), real(garbage_bytes), kMiB);
  EXPECT_NEAR(real(done.gc_cpu_ns), 200e6, 1e6);
}

TEST_F(Concurrent, OneThatFreesNothingGetsNoCredit) {
  grow_until_asked();
  EXPECT_LT(collect(0).reclaimed_bytes(), kMiB);
}

TEST_F(Concurrent, TheMemoryLimitMakesAWaitingBriefRequestWhole) {
  grow_until_asked();
  ASSERT_TRUE(process.request().brief);
  for (const int64_t used_mib : {500, 990}) {
    process.tell(engine::ReadLimit{{1000 * kMiB, used_mib * kMiB}, process.counts.live_bytes});
    process.check();
  }
  EXPECT_EQ(process.request().reason, Reason::kMemoryLimit);
  EXPECT_FALSE(process.request().brief);
}

TEST_F(Concurrent, ThreadsWaitForHalfTheBudgetAndAreLetGoWhenItGoesOnBesideThem) {
  grow_until_asked();
  const engine::Hold hold = process.tell(engine::Began{}).hold;
  EXPECT_EQ(hold.until_ns, process.counts.now_ns + 50 * kMs);
  EXPECT_EQ(hold.after_bytes, process.counts.allocated_bytes + 10 * kMiB);
  process.wait(kMs);
  EXPECT_EQ(process.tell(engine::BecameConcurrent{}).hold.until_ns, process.counts.now_ns);
  EXPECT_EQ(process.tell(engine::Ended{}).hold.until_ns, 0);
}

class Delayed : public Concurrent {
 protected:
  bool is_second_request_brief(int64_t pace_ns_per_mib, bool garbage) {
    process.tell(engine::Described{.brief_major = BriefMajor::kDelayed});
    ns_per_mib = pace_ns_per_mib;
    grow_until_asked();
    EXPECT_TRUE(process.request().brief);
    collect(garbage ? process.counts.live_bytes : 0);
    grow_until_asked();
    return process.request().brief;
  }
};

TEST_F(Delayed, SlowGarbageWaits) { EXPECT_TRUE(is_second_request_brief(5'000'000, true)); }
TEST_F(Delayed, FastGarbageDoesNot) { EXPECT_FALSE(is_second_request_brief(500'000, true)); }
TEST_F(Delayed, FastGrowthThatIsAliveWaits) {
  EXPECT_TRUE(is_second_request_brief(500'000, false));
}

}  // namespace
}  // namespace gcpace::simulation
