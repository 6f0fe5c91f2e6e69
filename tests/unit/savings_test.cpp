// What requested collections are credited with.
#include "engine/knowledge/savings.h"

#include <gtest/gtest.h>

#include <random>

#include "platform/units.h"
#include "tests/unit/driven.h"

namespace gcpace {
namespace {

using engine::Savings;
using policy::Kind;

policy::Collection collection(Kind kind, bool requested, int64_t freed_mib, bool has_generations) {
  policy::Collection done;
  done.attributed_bytes = freed_mib * kMiB;
  done.kind = kind;
  done.requested = requested;
  done.before.has_generations = has_generations;
  done.before.increase_bytes = done.before.old_increase_bytes = 40 * kMiB;
  return done;
}

TEST(Savings, SavesWhatPilesUpUntilTheRuntimeWouldHaveCollected) {
  for (const auto& [progress, saved_mib] : {std::pair{0.0, 3960}, {0.125, 280}, {1.0, 0}}) {
    Savings savings;
    for (int count = 0; count < 100; ++count) {
      savings.add(collection(Kind::kMinor, true, 40, true), {progress, 0}, {});
    }
    EXPECT_EQ(savings.saved_bytes(), saved_mib * kMiB);
    EXPECT_EQ(savings.reclaimed_bytes(), 4000 * kMiB);
  }
}

TEST(Savings, AnOwnMinorEndsThePileOnlyIfItFreesTheSameGarbage) {
  for (const auto& [own_mib, saved_mib] : {std::pair{40, 0}, {0, 360}}) {
    Savings savings;
    for (int count = 0; count < 10; ++count) {
      savings.add(collection(Kind::kMinor, false, own_mib, false), {}, {});
      savings.add(collection(Kind::kMajor, true, 40, false), {0.5, 0}, {});
    }
    EXPECT_EQ(savings.saved_bytes(), saved_mib * kMiB);
  }
}

TEST(Savings, NeverExceedWhatWasAllocated) {
  for (uint64_t seed = 0; seed < 200; ++seed) {
    std::mt19937_64 random(seed);
    simulation::Driven process({.has_generations = seed % 2 == 0, .frees_late = seed % 3 == 0});
    for (int step = 0; step < 300; ++step) {
      process.work(static_cast<int64_t>(random() % 20) * kMillisecondNs);
      const auto some_of = [&](int64_t bytes) {
        return static_cast<int64_t>(random() % (bytes + 1));
      };
      process.grow(random() % 4 == 0 ? -some_of(process.counts.live_bytes) : some_of(50 * kMiB));
      if (const engine::Request due = process.check()) {
        process.collect(due.kind, some_of(process.counts.live_bytes), {kMillisecondNs});
      }
      ASSERT_LE(process.savings().saved_bytes(), process.savings().reclaimed_bytes()) << seed;
      ASSERT_LE(process.savings().reclaimed_bytes(), process.counts.allocated_bytes) << seed;
    }
  }
}

TEST(Share, OneFromLittleGrowthDoesNotSpeakForMuch) {
  policy::Share share;
  share.add(kMiB, 2 * kMiB);
  EXPECT_EQ(share.of(4 * kMiB), 2 * kMiB);
  EXPECT_EQ(share.of(4000 * kMiB), 8 * kMiB);
}

}  // namespace
}  // namespace gcpace
