// The ledger, the history of memory, and what the report draws from them.
#include <gtest/gtest.h>

#include <algorithm>
#include <bit>
#include <csignal>
#include <functional>
#include <memory>
#include <optional>
#include <random>

#include "engine/knowledge/savings.h"
#include "platform/units.h"
#include "report/findings.h"
#include "report/summary.h"
#include "report/verdict.h"

namespace gcpace {
namespace {

using namespace counters;  // NOLINT(google-build-using-namespace)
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

// What is live after going back, for 500 MiB that are freed over one time and stay so for another.
int64_t live_before_exit(int64_t falling_ms, int64_t flat_ms) {
  const auto history = std::make_unique<MemoryHistory>();
  for (int64_t ms = -1000; ms <= falling_ms + flat_ms; ms += 10) {
    Parts parts{};
    parts[kLive] = 510 * kMiB - 500 * kMiB * std::clamp<int64_t>(ms, 0, falling_ms) / falling_ms;
    history->add({(ms + 2000) * kMillisecondNs, 0, parts});
  }
  history->undo_teardown();
  return history->last().parts[kLive];
}

TEST(Teardown, IsUndoneHoweverSlowTheMachineIs) {
  for (const int64_t falling_ms : {50, 180, 250, 900}) {
    EXPECT_EQ(live_before_exit(falling_ms, 0), 510 * kMiB) << falling_ms;
  }
}

TEST(Teardown, IsOnlyTheLastTwoSecondsOfALongFall) {
  EXPECT_LT(live_before_exit(20'000, 0), 60 * kMiB);
}

TEST(Teardown, IsNotAFallThatEndedWellBeforeTheExit) {
  EXPECT_EQ(live_before_exit(250, 400), 10 * kMiB);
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

TEST(Share, OneFromLittleGrowthDoesNotSpeakForMuch) {
  policy::Share share;
  share.add(kMiB, 2 * kMiB);
  EXPECT_EQ(share.of(4 * kMiB), 2 * kMiB);
  EXPECT_EQ(share.of(4000 * kMiB), 8 * kMiB);
}

TEST(Parts, AddUpWhateverTheProcessSays) {
  std::mt19937_64 random(1);
  const auto any = [&] { return static_cast<int64_t>(random()) >> (random() % 64); };
  for (int count = 0; count < 100'000; ++count) {
    const Resident resident{bounded(any()), any()};
    const Parts parts =
        divide(resident, {any(), any(), any(), any(), any(), any(), any(), 0.5}, any());
    ASSERT_EQ(total_of(parts), resident.bytes);
    ASSERT_GE(std::ranges::min(parts), 0);
  }
}

// A reading each second, of a program that allocates all the time.
std::unique_ptr<Figures> watched(int64_t seconds, const std::function<Parts(int64_t)>& parts_at) {
  auto figures = std::make_unique<Figures>();
  for (int64_t second = 1; second <= seconds; ++second) {
    figures->stats.allocated_bytes = second * 100 * kMiB;
    figures->evidence.history.add(
        {second * kSecondNs, figures->stats.allocated_bytes, parts_at(second)});
  }
  return figures;
}

TEST(Growth, ASlowLeakBesideMuchDataIsSeenAfterAWeek) {
  const auto figures = watched(
      604'800, [](int64_t second) { return Parts{(second > 1 ? 4000 * kMiB : 0) + second * 500}; });
  EXPECT_NEAR(report::memory_of(*figures).growth_per_s[kLive], 500, 50);
  EXPECT_GE(figures->evidence.history.points().size(), 16U);
}

TEST(Growth, ASawtoothAndAFullCacheDoNotGrow) {
  for (int64_t seconds = 400; seconds < 440; ++seconds) {
    const auto figures = watched(seconds, [](int64_t second) {
      const int64_t garbage = second % 37 * 2 * kMiB;
      return Parts{std::min<int64_t>(second, 200) * kMiB, garbage, 80 * kMiB - garbage};
    });
    ASSERT_EQ(report::memory_of(*figures).growth_per_s, Parts{}) << seconds;
  }
}

// It grows by 10 MiB a second to 1000 MiB, and the kernel saw 1050 before the kill.
int64_t live_at_a_kill(std::optional<int64_t> last_mib_from_outside) {
  const auto figures = watched(100, [](int64_t second) { return Parts{second * 10 * kMiB}; });
  const auto seen = std::make_unique<MemoryHistory>();
  if (last_mib_from_outside) {
    seen->add({101 * kSecondNs, figures->stats.allocated_bytes, {*last_mib_from_outside * kMiB}});
  }
  figures->evidence.history.merge(*seen, false);
  figures->evidence.peak_bytes = figures->stats.peak_live_bytes = 1050 * kMiB;
  figures->ending.signal = SIGKILL;
  return report::memory_of(*figures).end[kLive];
}

TEST(End, OfAProcessKilledAsItClimbedIsItsPeakWhoeverReadItLast) {
  EXPECT_EQ(live_at_a_kill({}), 1050 * kMiB);
  EXPECT_EQ(live_at_a_kill(1000), 1050 * kMiB);
  EXPECT_EQ(live_at_a_kill(1010), 1050 * kMiB);
}

TEST(End, OfAProcessKilledAfterAFallIsItsLastReading) {
  EXPECT_EQ(live_at_a_kill(900), 900 * kMiB);
}

TEST(Verdict, WhatGrowsComesBeforeWhatWasCuredAndThatBeforeWhatIsPast) {
  const auto verdict_with = [](const std::function<Parts(int64_t)>& parts_at) {
    const auto figures = watched(100, parts_at);
    figures->evidence.saved_bytes = 500 * kMiB;
    report::diagnose(*figures);
    return std::string(text_in(figures->verdict));
  };
  EXPECT_EQ(verdict_with([](int64_t second) { return Parts{second * kMiB}; }), "retained");
  EXPECT_EQ(verdict_with([](int64_t /*second*/) { return Parts{100 * kMiB}; }), "garbage");
  EXPECT_EQ(verdict_with([](int64_t second) { return Parts{second == 9 ? 900 * kMiB : 0}; }),
            "garbage");
}

TEST(Verdict, APeakThatOneCollectionFreedWasGarbageAndNoSpike) {
  for (const int64_t collected_at : {50, 99}) {
    const auto figures =
        watched(100, [&](int64_t second) { return Parts{second < collected_at ? 300 * kMiB : 0}; });
    figures->evidence.largest_reclaim_bytes = 300 * kMiB;
    const report::Findings findings(*figures, report::memory_of(*figures));
    ASSERT_EQ(findings.all().size(), 1U);
    EXPECT_EQ(findings.foremost()->cause, report::Cause::kGarbage);
  }
}

TEST(Verdict, WhatFinalizersHaveYetToFreeIsNoLeak) {
  const auto verdict_with = [](int64_t end_mib, int64_t unsettled_mib, int64_t reclaimed_mib) {
    const auto figures =
        watched(100, [&](int64_t second) { return Parts{second < 99 ? 0 : end_mib * kMiB}; });
    figures->evidence.saved_bytes = 10 * reclaimed_mib * kMiB;
    figures->evidence.largest_reclaim_bytes = reclaimed_mib * kMiB;
    figures->evidence.unsettled_bytes = unsettled_mib * kMiB;
    report::diagnose(*figures);
    return std::string(text_in(figures->verdict));
  };
  EXPECT_EQ(verdict_with(90, 90, 40), "garbage");
  EXPECT_EQ(verdict_with(90, 0, 40), "retained");
  EXPECT_EQ(verdict_with(90, 90, 0), "retained");
  EXPECT_EQ(verdict_with(300, 300, 40), "retained");
}

// A live page is another process's memory. The sanitizers' build checks each sum and index here.
TEST(Verdict, AnyHistoryGivesAWholeSummary) {
  std::mt19937_64 random(1);
  std::vector<char> text(report::kSummaryBytesPerProcess);
  for (int count = 0; count < 2000; ++count) {
    std::array<int64_t, sizeof(MemoryHistory) / sizeof(int64_t)> words{};
    for (int64_t& word : words) word = static_cast<int64_t>(random()) >> (random() % 64);
    const auto figures = watched(3, [](int64_t second) { return Parts{second}; });
    const MemoryHistory seen = figures->evidence.history;
    figures->evidence.history = std::bit_cast<MemoryHistory>(words);
    if (count % 2 == 0) figures->evidence.history.merge(seen, false);
    report::diagnose(*figures);
    TextWriter out(text);
    report::write_summary(out, *figures, {});
    ASSERT_TRUE(out.view().ends_with("}\n"));
  }
}

}  // namespace
}  // namespace gcpace
