// What the controller makes of collections that run beside the program.
#include <gtest/gtest.h>

#include "control/controller.h"

namespace gcpace::control {
namespace {

using policy::BriefMajor;

// A process that began long after the clock did, with a heap that takes 200 ms to collect at once.
class Concurrent : public testing::Test {
 protected:
  Concurrent() {
    policy::Knobs knobs;
    knobs.limit_bytes = 40 * kMiB;
    controller.configure("auto", knobs, true);
    now.now_ns = 5000 * kSecondNs;
    now.brief_major = BriefMajor::kComplete;
    now.guessed_major_ns = 200 * kMillisecondNs;
  }

  // The program uses half a core.
  void grow(int64_t mib) {
    now.now_ns += mib * ns_per_mib;
    now.process_cpu_ns += mib * ns_per_mib / 2;
    for (int64_t* bytes :
         {&now.allocated_bytes, &now.live_bytes, &now.increase_bytes, &now.old_increase_bytes}) {
      *bytes += mib * kMiB;
    }
  }

  void grow_until_asked() {
    for (int step = 0; step < 10'000 && !controller.decide(now, {}); ++step) grow(1);
    ASSERT_TRUE(controller.request());
  }

  // A brief major, during which the program grows by 400 MiB.
  const policy::Collection& collect(int64_t freed_bytes) {
    const int64_t began_cpu_ns = now.process_cpu_ns;
    controller.begin(Kind::kMajor, now);
    now.increase_bytes = now.old_increase_bytes = -freed_bytes;
    now.live_bytes -= freed_bytes;
    grow(400);
    now.process_cpu_ns += 200 * kMillisecondNs;
    controller.end(now, {},
                   {now.process_cpu_ns - began_cpu_ns, 400 * ns_per_mib, false, 0, true, true});
    return controller.last_collection();
  }

  Controller controller;
  Observation now;
  int64_t ns_per_mib = 2 * kMillisecondNs;
};

TEST_F(Concurrent, TheFirstIsCreditedWithWhatItFreedAndChargedOnlyItsOwnTime) {
  controller.decide(now, {});
  now.now_ns += 30 * kSecondNs;  // A slow start.
  grow_until_asked();
  const int64_t garbage_bytes = now.live_bytes;
  const policy::Collection& done = collect(garbage_bytes);
  EXPECT_GT(done.after.live_bytes, done.before.live_bytes);
  EXPECT_NEAR(policy::real(done.reclaimed_bytes()), policy::real(garbage_bytes), kMiB);
  EXPECT_NEAR(policy::real(done.gc_cpu_ns), 200e6, 1e6);
}

TEST_F(Concurrent, OneThatFreesNothingGetsNoCredit) {
  grow_until_asked();
  EXPECT_LT(collect(0).reclaimed_bytes(), kMiB);
}

TEST_F(Concurrent, TheMemoryLimitMakesAWaitingBriefRequestWhole) {
  grow_until_asked();
  ASSERT_TRUE(controller.request().brief);
  MemoryUse memory;
  memory.limit_bytes = 1000 * kMiB;
  for (const int64_t used_mib : {500, 990}) {
    memory.used_bytes = used_mib * kMiB;
    controller.decide(now, memory);
  }
  EXPECT_EQ(controller.request().reason, Reason::kMemoryLimit);
  EXPECT_FALSE(controller.request().brief);
}

class Delayed : public Concurrent {
 protected:
  bool is_second_request_brief(int64_t pace_ns_per_mib, bool garbage) {
    now.brief_major = BriefMajor::kDelayed;
    ns_per_mib = pace_ns_per_mib;
    grow_until_asked();
    EXPECT_TRUE(controller.request().brief);
    collect(garbage ? now.live_bytes : 0);
    grow_until_asked();
    return controller.request().brief;
  }
};

TEST_F(Delayed, SlowGarbageWaits) { EXPECT_TRUE(is_second_request_brief(5'000'000, true)); }
TEST_F(Delayed, FastGarbageDoesNot) { EXPECT_FALSE(is_second_request_brief(500'000, true)); }
TEST_F(Delayed, FastGrowthThatIsAliveWaits) {
  EXPECT_TRUE(is_second_request_brief(500'000, false));
}

}  // namespace
}  // namespace gcpace::control
