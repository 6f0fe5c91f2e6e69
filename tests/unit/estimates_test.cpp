// What the diagnosis learns of blocks, of garbage outside the allocator, and of the peak.
#include <gtest/gtest.h>

#include "pacer/evidence/block_density.h"
#include "pacer/evidence/hindsight.h"
#include "pacer/evidence/other_garbage.h"
#include "platform/units.h"

namespace gcpace::pacer {
namespace {

double density_after(int64_t grown_bytes, int64_t bypassing_bytes) {
  BlockDensity density;
  density.follow({.anonymous_bytes = 8 * kMiB});
  density.follow({.anonymous_bytes = 8 * kMiB + grown_bytes / 4,
                  .counted_bytes = grown_bytes,
                  .bypassing_bytes = bypassing_bytes});
  return density.share();
}

TEST(BlockDensity, IsTheResidentShareOfGrowth) { EXPECT_EQ(density_after(64 * kMiB, 0), 0.25); }

TEST(BlockDensity, IgnoresGrowthThatIsSmallOrBadlyCounted) {
  EXPECT_EQ(density_after(4 * kMiB, 0), 1);
  EXPECT_EQ(density_after(64 * kMiB, 32 * kMiB), 1);
}

// The first reading comes with 30 MiB of freed blocks, half of whose pages are resident.
TEST(BlockDensity, LeavesOutGrowthThatFillsFreedBlocks) {
  BlockDensity density;
  density.follow(
      {.anonymous_bytes = 24 * kMiB, .counted_bytes = 2 * kMiB, .reusable_bytes = 30 * kMiB});
  density.follow({.anonymous_bytes = 24 * kMiB, .counted_bytes = 32 * kMiB});
  EXPECT_EQ(density.share(), 1);
  density.follow({.anonymous_bytes = 44 * kMiB, .counted_bytes = 72 * kMiB});
  EXPECT_EQ(density.share(), 0.5);
}

TEST(BlockDensity, StartsAgainOnceMemoryOfTheFirstReadingHasGone) {
  BlockDensity density;
  density.follow({.anonymous_bytes = 300 * kMiB, .counted_bytes = 2 * kMiB});
  density.follow({.anonymous_bytes = 44 * kMiB, .counted_bytes = 40 * kMiB});
  EXPECT_EQ(density.share(), 1);
  density.follow({.anonymous_bytes = 64 * kMiB, .counted_bytes = 80 * kMiB});
  EXPECT_EQ(density.share(), 0.5);
}

// Grows by 100 MiB, falls in a collection, and grows by 40 MiB.
int64_t garbage_after_a_fall_of(int64_t freed_bytes) {
  OtherGarbage other;
  other.follow(0);
  other.follow(100 * kMiB);
  other.begin_requested_collection();
  other.follow(100 * kMiB - freed_bytes);
  other.follow(140 * kMiB - freed_bytes);
  return other.new_bytes();
}

TEST(OtherGarbage, IsTheShareOfGrowthThatTheLastCollectionFreed) {
  EXPECT_EQ(garbage_after_a_fall_of(0), 0);
  EXPECT_EQ(garbage_after_a_fall_of(50 * kMiB), 20 * kMiB);
  EXPECT_EQ(garbage_after_a_fall_of(100 * kMiB), 40 * kMiB);
}

// Collects at a level of `level_mib`, and leaves 10 MiB.
std::optional<int64_t> collect(Hindsight& hindsight, policy::Kind kind, int64_t level_mib,
                               int64_t estimated_mib = 0) {
  hindsight.begin_collection(level_mib * kMiB);
  policy::Collection done;
  done.kind = kind;
  done.survived_bytes = 10 * kMiB;
  return hindsight.add(done, (level_mib - 10) * kMiB, estimated_mib * kMiB);
}

TEST(Hindsight, ShowsWhatTheNextMajorFreedAndThenCloses) {
  Hindsight hindsight;
  hindsight.open(300 * kMiB);
  EXPECT_EQ(collect(hindsight, policy::Kind::kMajor, 320), 290 * kMiB);
  EXPECT_EQ(collect(hindsight, policy::Kind::kMajor, 50), std::nullopt);
}

TEST(Hindsight, OnlyAMajorLowersTheEstimate) {
  Hindsight hindsight;
  hindsight.open(50 * kMiB);
  EXPECT_EQ(collect(hindsight, policy::Kind::kMinor, 50, 45), std::nullopt);
  EXPECT_EQ(collect(hindsight, policy::Kind::kMajor, 50, 45), 40 * kMiB);
}

TEST(Hindsight, LeavesOutWhatTheProgramItselfFreed) {
  Hindsight hindsight;
  hindsight.open(300 * kMiB);
  hindsight.follow(10 * kMiB);
  for (int round = 0; round < 10; ++round) {
    EXPECT_EQ(collect(hindsight, policy::Kind::kMinor, 50), 0);
  }
}

TEST(Hindsight, CountsWhatAnEarlierCollectionFreedLate) {
  Hindsight hindsight;
  hindsight.open(300 * kMiB);
  hindsight.follow(10 * kMiB);
  hindsight.add_late_frees(290 * kMiB);
  EXPECT_EQ(collect(hindsight, policy::Kind::kMajor, 50), 290 * kMiB);
}

}  // namespace
}  // namespace gcpace::pacer
