#include <gtest/gtest.h>
#include <malloc.h>

#include <random>

#include "counters/gc_overhead.h"
#include "counters/tags.h"
#include "counters/thread_counter.h"

namespace gcpace::counters {
namespace {

TEST(Totals, IncreaseIsARunningSumWithAFloor) {
  std::mt19937 random(1);
  Totals totals;
  int64_t increase = 0;
  int64_t old_increase = 0;
  for (int step = 0; step < 10000; ++step) {
    const int64_t bytes = std::uniform_int_distribution<int64_t>(-1000, 1000)(random);
    totals.add({std::max<int64_t>(bytes, 0), std::max<int64_t>(-bytes, 0)});
    increase = std::max<int64_t>(increase + bytes, 0);
    old_increase = std::max<int64_t>(old_increase + bytes, 0);
    ASSERT_EQ(totals.levels().increase_bytes, increase);
    ASSERT_EQ(totals.levels().old_increase_bytes, old_increase);
    if (step % 50 != 0) continue;
    totals.reset_increase(step % 200 == 0);
    increase = 0;
    if (step % 200 == 0) old_increase = 0;
  }
}

TEST(Countdown, LosesNothingAndLagsWithinItsBound) {
  std::mt19937 random(2);
  Countdown countdown;
  int64_t true_bytes = 0;
  int64_t flushed_bytes = 0;
  int64_t flushed_blocks = 0;
  const auto flush = [&] {
    const Countdown::Spent spent = countdown.restart(true);
    flushed_bytes += spent.bytes;
    flushed_blocks += spent.blocks;
  };
  constexpr int kBlocks = 2'000'000;
  for (int block = 0; block < kBlocks; ++block) {
    // Ends with the most blocks that a batch can hold.
    const size_t bytes = block == 7 ? size_t{1} << 40 : (block > kBlocks / 2 ? 0 : random() % 300);
    true_bytes += static_cast<int64_t>(bytes);
    if (countdown.spend(charge_for_usable_size(bytes))) flush();
    ASSERT_LE(true_bytes - flushed_bytes, std::min(kMaxBatchBytes, flushed_bytes / 128));
  }
  flush();
  EXPECT_EQ(flushed_bytes, true_bytes);
  EXPECT_EQ(flushed_blocks, kBlocks);
}

TEST(Countdown, AGlibcHeaderChargesTheUsableSizeWhateverItsFlags) {
  for (size_t flags = 0; flags <= platform::kChunkFlagBits; ++flags) {
    const std::array<size_t, 2> chunk = {112 | flags, 0};
    EXPECT_EQ(charge_for_glibc_block(&chunk[1]), charge_for_usable_size(104));
  }
}

TEST(GcOverhead, TheWindowSkipsMinorsTheFirstAndThoseWithNoCpuTime) {
  GcOverhead overhead;
  overhead.record({false, 7, 900, 1000});
  EXPECT_EQ(overhead.windowed_fraction(3), std::nullopt);
  overhead.record({true, 5, 500, 1500});
  overhead.record({false, 1, 100, 2000});
  EXPECT_EQ(overhead.windowed_fraction(3), 0.1);
  overhead.record({false, 1, 999, 2000});
  overhead.record({false, 1, 300, 3000});
  overhead.record({false, 1, 200, 5000});
  EXPECT_EQ(overhead.windowed_fraction(3), 600.0 / 4000);
  EXPECT_EQ(overhead.windowed_fraction(1), 0.1);
  EXPECT_EQ(overhead.gc_cpu_ns(), 16);
  EXPECT_EQ(gc_cpu_percent(16, 64), 25);
  EXPECT_EQ(gc_cpu_percent(16, 0), 0);
}

TEST(Tags, KeepCurrentAndPeakAndRefuseWhatCannotBe) {
  Tags tags;
  const int gpu = tags.find_or_add("gpu");
  EXPECT_EQ(tags.find_or_add("gpu"), gpu);
  EXPECT_EQ(tags.adjust(gpu, 100), GCPACE_OK);
  EXPECT_EQ(tags.adjust(gpu, -60), GCPACE_OK);
  EXPECT_EQ(tags.adjust(gpu, -41), GCPACE_ERROR_INVALID);
  EXPECT_EQ(tags.adjust(gpu, INT64_MAX), GCPACE_ERROR_INVALID);
  EXPECT_EQ(tags.adjust(gpu + 1, 1), GCPACE_ERROR_UNKNOWN);
  gcpace_tag_stats stats{};
  tags.read(gpu, stats);
  EXPECT_STREQ(stats.name, "gpu");
  EXPECT_EQ(stats.current_bytes, 40);
  EXPECT_EQ(stats.peak_bytes, 100);

  EXPECT_EQ(tags.find_or_add(std::string(48, 'x')), GCPACE_ERROR_INVALID);
  for (int tag = 1; tag < GCPACE_MAX_TAGS; ++tag)
    EXPECT_EQ(tags.find_or_add(std::to_string(tag)), tag);
  EXPECT_EQ(tags.find_or_add("one more"), GCPACE_ERROR_FULL);
}

}  // namespace
}  // namespace gcpace::counters
