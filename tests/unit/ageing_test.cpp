// What a master does before it forks workers, in simulated time.
#include <gtest/gtest.h>
#include <unistd.h>

#include "platform/forks/family.h"
#include "tests/unit/driven.h"

namespace gcpace::simulation {
namespace {

constexpr engine::WillFork kServer{.is_server = true};

engine::WillFork beside_child(int64_t age_ms, int64_t written_mib = 10, bool is_running = true) {
  return {false, age_ms * kMs, written_mib * kMiB, is_running};
}

class Master : public testing::Test {
 protected:
  Master() { process.tell(engine::Described{200 * kMiB}); }

  // Serves the request, and returns its kind.
  Kind age(const engine::WillFork& fork = kServer) {
    process.tell(fork);
    const Kind kind =
        process.tell(engine::Described{process.known().setup.heap_bytes}).request.kind;
    if (kind != Kind::kNone) process.collect(kind, 0, {.cpu_ns = 20 * kMs});
    return kind;
  }
  bool is_left_alone(const engine::WillFork& fork) {
    const engine::Actions actions = process.tell(fork);
    return !actions.request && actions.sleep_ns == 0;
  }
  void configure(bool has_own_max_pause) {
    engine::Configured settings = process.known().setup.settings;
    settings.compacts = true;
    settings.has_own_max_pause = has_own_max_pause;
    process.tell(settings);
  }

  Driven process{{.has_generations = true}};
};

TEST_F(Master, OnlyAServerCollectsBeforeItsFirstFork) {
  EXPECT_TRUE(is_left_alone({}));
  EXPECT_EQ(process.tell(kServer).request.reason, Reason::kFork);
  EXPECT_FALSE(process.tell(engine::Forking{}).request);
}

TEST_F(Master, AnyOtherWaitsUntilAChildHasLastedAndCopiedPages) {
  EXPECT_FALSE(is_left_alone(beside_child(2, 0, false)));
  const engine::Actions early = process.tell(beside_child(99));
  EXPECT_FALSE(early.request);
  EXPECT_GT(early.sleep_ns, 0);
  EXPECT_EQ(age(beside_child(101)), Kind::kMinor);
  EXPECT_EQ(age(beside_child(5000)), Kind::kMinor);
}

TEST_F(Master, NotBesideAChildThatSleepsOrComputesOrIsOld) {
  EXPECT_TRUE(is_left_alone(beside_child(11, 1, false)));
  EXPECT_TRUE(is_left_alone(beside_child(101, 1)));
  EXPECT_TRUE(is_left_alone(beside_child(5000)));
  EXPECT_TRUE(is_left_alone({true, 5000 * kMs, kMiB, false}));
}

TEST_F(Master, ItWaitsOrCollectsAgainOnlyOnceItsHeapHasDoubled) {
  process.tell(beside_child(1));
  process.tell(engine::Forking{});
  process.tell(engine::Described{399 * kMiB});
  EXPECT_TRUE(is_left_alone(beside_child(1)));
  EXPECT_TRUE(is_left_alone(kServer));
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

TEST(ForkedCopy, IsReadFromTheFlagsWhateverTheName) {
  const platform::Copy copy =
      platform::parse_copy("7 (a) S 1 (b) R 6 6 6 0 -1 4194368 30 0").value();
  EXPECT_EQ(copy.faulted_bytes, 30 * getpagesize());
  EXPECT_TRUE(copy.is_running);
  EXPECT_FALSE(platform::parse_copy("7 (sleep) S 6 6 6 0 -1 4194304 64 0"));
  EXPECT_FALSE(platform::parse_copy("7 (ruby) Z 6 6 6 0 -1 4227148 64 0"));
  EXPECT_FALSE(platform::parse_copy(""));
}

}  // namespace
}  // namespace gcpace::simulation
