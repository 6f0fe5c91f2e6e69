// What the diagnosis learns of blocks' density, and of garbage outside the allocator.
#include <gtest/gtest.h>

#include "control/block_density.h"
#include "control/unseen_garbage.h"

namespace gcpace::control {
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

// Grows by 100 MiB, falls in a collection, and grows by 40 MiB.
int64_t garbage_after_a_fall_of(int64_t freed_bytes) {
  UnseenGarbage unseen;
  unseen.follow(0);
  unseen.follow(100 * kMiB);
  unseen.begin_requested_collection();
  unseen.follow(100 * kMiB - freed_bytes);
  unseen.follow(140 * kMiB - freed_bytes);
  return unseen.new_bytes();
}

TEST(UnseenGarbage, IsTheShareOfGrowthThatTheLastCollectionFreed) {
  EXPECT_EQ(garbage_after_a_fall_of(0), 0);
  EXPECT_EQ(garbage_after_a_fall_of(50 * kMiB), 20 * kMiB);
  EXPECT_EQ(garbage_after_a_fall_of(100 * kMiB), 40 * kMiB);
}

}  // namespace
}  // namespace gcpace::control
