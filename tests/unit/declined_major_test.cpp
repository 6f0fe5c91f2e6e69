// A runtime whose program allows only minors.
#include <gtest/gtest.h>

#include "control/controller.h"

namespace gcpace::control {
namespace {

class DeclinedMajor : public testing::Test {
 protected:
  DeclinedMajor() {
    controller.configure("fixed", {}, true);
    now.has_generations = true;
  }

  Kind after_growth(int64_t mib, const MemoryUse& memory = {}) {
    for (int64_t* bytes : {&now.live_bytes, &now.increase_bytes, &now.old_increase_bytes}) {
      *bytes += mib * policy::kMebibyte;
    }
    controller.decide(now, memory);
    return controller.request().kind;
  }

  Controller controller;
  Observation now;
};

TEST_F(DeclinedMajor, AMinorThatIsDueTakesItsPlace) {
  ASSERT_EQ(after_growth(20), Kind::kMajor);
  EXPECT_FALSE(controller.decline_major(now));
  EXPECT_EQ(after_growth(0), Kind::kMinor);
  EXPECT_EQ(controller.tally().declined_requests, 1);
}

TEST_F(DeclinedMajor, ItIsAskedForAgainAfterMoreGrowthOrACollection) {
  controller.configure("auto", {}, true);
  now.live_bytes = now.old_increase_bytes = 100 * policy::kMebibyte;
  ASSERT_EQ(after_growth(0), Kind::kMajor);
  controller.decline_major(now);
  EXPECT_EQ(after_growth(15), Kind::kNone);
  ASSERT_EQ(after_growth(2), Kind::kMajor);
  controller.decline_major(now);
  controller.begin(Kind::kMinor, now);
  controller.end(now, {}, {});
  EXPECT_EQ(after_growth(0), Kind::kMajor);
}

TEST_F(DeclinedMajor, TheMemoryLimitAsksForAMinorInstead) {
  const auto used = [](int64_t mib) {
    return MemoryUse{1000 * policy::kMebibyte, mib * policy::kMebibyte};
  };
  after_growth(0, used(0));
  controller.begin(Kind::kMinor, now);
  controller.end(now, used(500), {});
  ASSERT_EQ(after_growth(0, used(900)), Kind::kMajor);
  controller.decline_major(now);
  EXPECT_EQ(after_growth(0, used(900)), Kind::kMinor);
}

TEST_F(DeclinedMajor, AnIdleProcessHasAMinorEachTime) {
  for (int time = 0; time < 2; ++time) {
    ASSERT_TRUE(controller.ask_because_idle(now));
    EXPECT_TRUE(controller.decline_major(now));
    EXPECT_EQ(controller.request().kind, Kind::kMinor);
    controller.withdraw();
  }
}

}  // namespace
}  // namespace gcpace::control
