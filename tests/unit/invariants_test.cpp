// Each invariant stops the process that breaks it, and is named.
#include <gtest/gtest.h>

#include <thread>

#include "engine/deciding/request.h"
#include "pacer/allocator/free_lists.h"
#include "pacer/collections.h"
#include "pacer/hooks.h"
#include "pacer/state/settings.h"

namespace gcpace {
namespace {

using engine::RequestLife;
using Stage = RequestLife::Stage;

constexpr engine::Request kMajor{policy::Kind::kMajor};

class Invariant : public testing::Test {
 protected:
  // Other tests leave threads behind, which a plain fork would lose.
  void SetUp() override { GTEST_FLAG_SET(death_test_style, "threadsafe"); }
};

TEST(RequestLife, EachWayOutLeavesNoRequest) {
  for (const auto way_out : {&RequestLife::withdraw, &RequestLife::decline, &RequestLife::finish,
                             &RequestLife::abandon}) {
    RequestLife life;
    life.raise(kMajor, 0);
    EXPECT_EQ(life.stage(), Stage::kWaiting);
    if (way_out == &RequestLife::finish || way_out == &RequestLife::abandon) {
      EXPECT_EQ(life.serve().kind, kMajor.kind);
      EXPECT_EQ(life.stage(), Stage::kServing);
    }
    (life.*way_out)();
    EXPECT_EQ(life.stage(), Stage::kNone);
    EXPECT_FALSE(life.waiting());
  }
}

TEST_F(Invariant, OneRequestAtMost) {
  RequestLife life;
  life.raise(kMajor, 0);
  EXPECT_DEATH(life.raise(kMajor, 0), "there is one request at most");
  life.serve();
  EXPECT_DEATH(life.offer(kMajor, 0), "there is one request at most");
}

TEST_F(Invariant, OnlyLegalSteps) {
  RequestLife life;
  EXPECT_DEATH(life.serve(), "a request takes only legal steps");
  life.raise(kMajor, 0);
  EXPECT_DEATH(life.finish(), "a request takes only legal steps");
}

TEST_F(Invariant, ATokenIsOfNoUseToAnotherThread) {
  const auto lend = [] {
    const pacer::Locked held;
    std::thread([&] { pacer::settings(held); }).join();
  };
  EXPECT_DEATH(lend(), "the lock is held");
}

TEST_F(Invariant, NothingCollectsInsideAHook) {
  const auto collect = [](const void* /*unused*/) { pacer::begin_collection(kMajor.kind); };
  EXPECT_DEATH(pacer::try_in_hook(collect, nullptr), "we are not inside a hook");
}

TEST_F(Invariant, AHookNeverWaitsForTheLock) {
  const auto wait = [] {
    const pacer::HookScope in_hook;
    const pacer::Locked held;
  };
  EXPECT_DEATH(wait(), "a hook never waits for the lock");
}

TEST_F(Invariant, TheAllocatorIsNotWalkedUnderTheLock) {
  const auto walk = [] {
    const pacer::Locked held;
    pacer::count_glibc_bytes_in_use(0);
  };
  EXPECT_DEATH(walk(), "the lock is not held across a call that may block");
}

}  // namespace
}  // namespace gcpace
