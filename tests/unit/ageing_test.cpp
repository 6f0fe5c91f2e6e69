// What a master does before it forks more workers, in simulated time.
#include <gtest/gtest.h>

#include "platform/process.h"
#include "tests/unit/driven.h"

namespace gcpace::simulation {
namespace {

// It has worked for three seconds, and has just forked once.
class Master : public testing::Test {
 protected:
  Master() {
    process.work(3 * kSecondNs);
    process.tell(engine::Described{200 * kMiB});
    process.tell(engine::Forking{});
  }

  engine::Actions announce(int64_t child_age_ms) {
    return process.tell(engine::WillForkAgain{child_age_ms * kMs});
  }
  // Serves the request, and returns its kind.
  Kind age(int64_t child_age_ms = 50) {
    announce(child_age_ms);
    const Kind kind =
        process.tell(engine::Described{process.known().setup.heap_bytes}).request.kind;
    if (kind != Kind::kNone) process.collect(kind, 0, {.cpu_ns = 20 * kMs});
    return kind;
  }
  void configure(bool has_own_max_pause) {
    engine::Configured settings = process.known().setup.settings;
    settings.compacts = true;
    settings.has_own_max_pause = has_own_max_pause;
    process.tell(settings);
  }

  Driven process{{.has_generations = true}};
};

TEST_F(Master, ItCollectsOnlyOnceTheFirstChildHasLasted) {
  const engine::Actions early = announce(29);
  EXPECT_FALSE(early.request);
  EXPECT_GT(early.sleep_ns, 0);
  const engine::Actions later = announce(31);
  EXPECT_EQ(later.request.reason, Reason::kFork);
  EXPECT_EQ(later.request.kind, Kind::kMinor);
  EXPECT_EQ(later.sleep_ns, 0);
  EXPECT_FALSE(process.tell(engine::Forking{}).request);
}

TEST_F(Master, AChildFromLongAgoIsNoFellowWorkerButSlowCollectionsAreAllMade) {
  EXPECT_EQ(age(5000), Kind::kNone);
  EXPECT_EQ(age(), Kind::kMinor);
  EXPECT_EQ(age(5000), Kind::kMinor);
}

TEST_F(Master, ItWaitsOrCollectsAgainOnlyOnceItsHeapHasDoubled) {
  announce(1);
  process.tell(engine::Forking{});
  process.tell(engine::Described{399 * kMiB});
  EXPECT_EQ(announce(1).sleep_ns, 0);
  EXPECT_EQ(age(), Kind::kNone);
  process.tell(engine::Described{400 * kMiB});
  EXPECT_EQ(age(), Kind::kMinor);
}

TEST_F(Master, ASmallOneIsLeftAlone) {
  process.tell(engine::Described{15 * kMiB});
  EXPECT_EQ(age(), Kind::kNone);
}

TEST_F(Master, UnderAutoCompactTheFirstCollectionIsAMajor) {
  configure(false);
  EXPECT_EQ(age(), Kind::kMajor);
  EXPECT_EQ(age(), Kind::kMinor);
}

TEST_F(Master, NotPastABudgetThatTheUserSet) {
  configure(true);
  EXPECT_EQ(age(), Kind::kMinor);
}

TEST(LiveCopy, IsReadFromTheFlagsWhateverTheName) {
  EXPECT_TRUE(platform::is_live_copy("7 (a) S 1 (b) S 6 6 6 0 -1 4194368 30"));
  EXPECT_FALSE(platform::is_live_copy("7 (sleep) S 6 6 6 0 -1 4194304 64"));
  EXPECT_FALSE(platform::is_live_copy("7 (ruby) Z 6 6 6 0 -1 4227148 64"));
  EXPECT_FALSE(platform::is_live_copy(""));
}

}  // namespace
}  // namespace gcpace::simulation
