// A runtime whose program allows only minors.
#include <gtest/gtest.h>

#include "tests/unit/driven.h"

namespace gcpace::simulation {
namespace {

constexpr engine::Declined kOnlyMajors{.only_majors = true};

Kind after_growth(Driven& process, int64_t mib) {
  process.grow(mib * kMiB);
  return process.check().kind;
}

TEST(DeclinedMajor, AMinorThatIsDueTakesItsPlace) {
  Driven process({.has_generations = true}, "fixed", {});
  ASSERT_EQ(after_growth(process, 20), Kind::kMajor);
  EXPECT_FALSE(process.tell(kOnlyMajors).wakes);
  EXPECT_EQ(after_growth(process, 0), Kind::kMinor);
  EXPECT_EQ(process.requests().declined, 1);
}

TEST(DeclinedMajor, ItIsAskedForAgainAfterMoreGrowthOrACollection) {
  Driven process({.has_generations = true}, "auto", {});
  process.counts.live_bytes = process.counts.old_increase_bytes = 100 * kMiB;
  ASSERT_EQ(after_growth(process, 0), Kind::kMajor);
  process.tell(kOnlyMajors);
  EXPECT_EQ(after_growth(process, 15), Kind::kNone);
  ASSERT_EQ(after_growth(process, 2), Kind::kMajor);
  process.tell(kOnlyMajors);
  process.collect(Kind::kMinor, 0, {});
  EXPECT_EQ(after_growth(process, 0), Kind::kMajor);
}

TEST(DeclinedMajor, TheMemoryLimitAsksForAMinorInstead) {
  Driven process({.has_generations = true}, "fixed", {});
  const auto use = [&](int64_t mib) { process.tell(engine::ReadLimit{{1000 * kMiB, mib * kMiB}}); };
  use(0);
  process.check();
  use(500);
  process.collect(Kind::kMinor, 0, {});
  use(900);
  ASSERT_EQ(process.check().kind, Kind::kMajor);
  process.tell(kOnlyMajors);
  EXPECT_EQ(process.check().kind, Kind::kMinor);
}

TEST(DeclinedMajor, AnIdleProcessHasAMinorEachTime) {
  Driven process({.has_generations = true});
  for (int time = 0; time < 2; ++time) {
    process.grow(30 * kMiB);
    process.work(kSecondNs);
    process.tell(engine::Beat{});
    process.wait(2 * kSecondNs);
    ASSERT_EQ(process.tell(engine::Beat{}).request.reason, Reason::kIdle);
    EXPECT_TRUE(process.tell(kOnlyMajors).wakes);
    EXPECT_EQ(process.request().kind, Kind::kMinor);
    process.collect(Kind::kMinor, 30 * kMiB, {});
  }
}

}  // namespace
}  // namespace gcpace::simulation
