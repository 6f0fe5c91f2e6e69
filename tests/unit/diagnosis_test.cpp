// The history of memory, and what the report draws from it.
#include <gtest/gtest.h>

#include <algorithm>
#include <bit>
#include <csignal>
#include <functional>
#include <memory>
#include <optional>
#include <random>

#include "counters/sites/mappers.h"
#include "platform/units.h"
#include "report/findings.h"
#include "report/summary.h"
#include "report/verdict.h"

namespace gcpace {
namespace {

using namespace counters;  // NOLINT(google-build-using-namespace)
using report::memory_of;
using report::Trend;

// A reading every tenth of a second by default, of a program that allocates all the time.
class Watched {
 public:
  explicit Watched(int64_t step_ns = kSecondNs / 10) : step_ns_(step_ns) {}

  // It is given the number of the step within this stretch.
  Watched& then(int64_t steps, const std::function<Parts(int64_t)>& parts_at) {
    for (int64_t step = 1; step <= steps; ++step) {
      now_ = {now_.time_ns + step_ns_, now_.allocated_bytes + 10 * kMiB, parts_at(step),
              now_.collected_bytes, parts_at(step)[kManagedHeap]};
      figures->stats.allocated_bytes = now_.allocated_bytes;
      figures->evidence.history.add(now_);
    }
    return *this;
  }
  Watched& stay(int64_t steps, const Parts& parts) {
    return then(steps, [&](int64_t /*step*/) { return parts; });
  }
  Watched& collect(int64_t bytes) {
    now_.collected_bytes += bytes;
    return *this;
  }
  Watched& examine() {
    figures->evidence.examined_ns = now_.time_ns;
    return *this;
  }
  Watched& end() {
    figures->evidence.end_ns = now_.time_ns;
    return *this;
  }
  [[nodiscard]] report::Standing standing(Part part) const { return memory_of(*figures).now[part]; }
  [[nodiscard]] std::string verdict() const {
    report::diagnose(*figures);
    return std::string(text_in(figures->verdict)) + ". " +
           std::string(text_in(figures->verdict_text));
  }

  std::unique_ptr<Figures> figures = std::make_unique<Figures>();

 private:
  int64_t step_ns_;
  Moment now_;
};

Parts in_heap(int64_t bytes) { return {0, 0, 0, bytes}; }
Parts a_mib_each(int64_t step) { return {step * kMiB}; }

bool has(const std::string& text, std::string_view words) {
  return text.find(words) != std::string::npos;
}

TEST(Parts, AddUpWhateverTheProcessSays) {
  std::mt19937_64 random(1);
  const auto any = [&] { return static_cast<int64_t>(random()) >> (random() % 64); };
  for (int count = 0; count < 100'000; ++count) {
    const Resident resident{bounded(any()), any()};
    const Inside inside{any(), any(), any(), any(),
                        any(), any(), 0.5,   {any(), any(), any(), any()}};
    const Parts parts = divide({}, resident, inside, any()).parts;
    ASSERT_EQ(total_of(parts), resident.bytes);
    ASSERT_GE(std::ranges::min(parts), 0);
  }
}

// Of stretches in which each part rises, falls or swings, with collections in between.
Parts wander(Watched& process, std::mt19937_64& random) {
  Parts parts{};
  for (uint64_t left = random() % 12 + 1; left > 0; --left) {
    const Parts from = parts;
    const auto steps = static_cast<int64_t>(random() % 60 + 1);
    const auto swing_bytes = static_cast<int64_t>(random() % 3) * 20 * kMiB;
    for (int64_t& bytes : parts) {
      bytes = bounded(bytes + (static_cast<int64_t>(random() % 400) - 150) * kMiB);
    }
    process.collect(static_cast<int64_t>(random() % 2) * 200 * kMiB);
    process.then(steps, [&](int64_t step) {
      Parts now{(steps - step) % 2 * swing_bytes};
      for (size_t part = 0; part < kPartCount; ++part) {
        now[part] += from[part] + (parts[part] - from[part]) * step / steps;
      }
      return now;
    });
    if (random() % 2 == 0) process.examine();
  }
  return parts;
}

TEST(Parts, AddUpToTheReadingsAfterHindsightToo) {
  for (uint64_t seed = 0; seed < 1000; ++seed) {
    std::mt19937_64 random(seed);
    Watched process;
    const Parts last = wander(process, random);
    process.figures->evidence.peak_bytes = 20'000 * kMiB;
    process.figures->evidence.lazily_freed_bytes = static_cast<int64_t>(random() % 99) * kMiB;
    const report::Memory memory = memory_of(*process.figures);
    ASSERT_EQ(total_of(memory.end), total_of(last)) << seed;
    ASSERT_EQ(total_of(memory.peak), 20'000 * kMiB) << seed;
    ASSERT_GE(std::min(std::ranges::min(memory.end), std::ranges::min(memory.peak)), 0) << seed;
  }
}

TEST(Growth, AFlatTailIsNeverGrowing) {
  for (uint64_t seed = 0; seed < 1000; ++seed) {
    std::mt19937_64 random(seed);
    Watched process;
    process.stay(60, wander(process, random));
    for (const report::Standing& part : memory_of(*process.figures).now) {
      ASSERT_EQ(part.growth_per_s, 0) << seed;
    }
    ASSERT_FALSE(has(process.verdict(), "growing") || has(process.verdict(), "a leak")) << seed;
  }
}

TEST(Growth, ASlowLeakBesideMuchDataIsSeenAfterAWeek) {
  Watched process(10 * kSecondNs);
  process.then(60'480,
               [](int64_t step) { return Parts{(step > 1 ? 4000 * kMiB : 0) + step * 5000}; });
  EXPECT_NEAR(process.standing(kLive).growth_per_s, 500, 50);
  EXPECT_EQ(process.standing(kLive).trend, Trend::kSteady);
}

TEST(Growth, ASawtoothAndAFullCacheDoNotGrow) {
  for (int64_t steps = 400; steps < 440; ++steps) {
    Watched process;
    process.then(steps, [](int64_t step) {
      const int64_t job_bytes = step % 37 * 2 * kMiB;
      return Parts{std::min<int64_t>(step, 200) * kMiB + job_bytes, 0, 80 * kMiB - job_bytes};
    });
    for (const report::Standing& part : memory_of(*process.figures).now) {
      ASSERT_EQ(part.growth_per_s, 0) << steps;
    }
  }
}

TEST(Growth, ALongToothOfGarbageIsNone) {
  Watched process;
  for (const int64_t steps : {60, 50}) {
    process.then(steps, [](int64_t step) { return Parts{0, step * kMiB}; }).collect(60 * kMiB);
  }
  EXPECT_EQ(process.standing(kGarbage).growth_per_s, 0);
}

TEST(Growth, WarmingUpIsNoLeak) {
  Watched process;
  process.then(60, [](int64_t step) { return a_mib_each(8 * step); });
  process.then(40, [](int64_t step) { return a_mib_each(480 + step); });
  EXPECT_EQ(process.examine().standing(kLive).trend, Trend::kSlowing);
  EXPECT_TRUE(has(process.verdict(), "warming up") && !has(process.verdict(), "leak"));
}

TEST(Growth, ThatHasOnlyJustBegunIsSeenAfterAnHour) {
  Watched process;
  process.stay(36'000, {}).then(50, [](int64_t step) { return Parts{step * 10 * kMiB}; });
  EXPECT_NEAR(process.standing(kLive).growth_per_s, 100 * kMiB, 10 * kMiB);
  EXPECT_TRUE(has(process.verdict(), "over the last 5 s.")) << process.verdict();
}

TEST(Verdict, ASmallLeakIsOneAndHasItsTimeToTheLimit) {
  Watched process;
  process.then(200, [](int64_t step) { return in_heap(step * kMiB / 10); }).examine();
  process.figures->stats.memory_limit_bytes = 620 * kMiB - kKiB;
  const std::string text = process.verdict();
  EXPECT_TRUE(text.starts_with("retained") && has(text, "a leak")) << text;
  EXPECT_TRUE(has(text, "over the last 5 s") && has(text, "limit of 620 MiB in 10 minutes"))
      << text;
}

TEST(Verdict, WhatACollectionSawDuringABurstIsUnexaminedAfterIt) {
  Watched process;
  process.then(20, [](int64_t step) { return in_heap(step * 20 * kMiB); }).examine();
  EXPECT_TRUE(process.verdict().starts_with("retained"));
  process.stay(60, in_heap(400 * kMiB));
  EXPECT_TRUE(process.verdict().starts_with("unpaced")) << process.verdict();
  EXPECT_TRUE(has(process.verdict(), "no full collection has run in the last 6 s"));
  process.examine().stay(60, in_heap(400 * kMiB));
  EXPECT_TRUE(has(process.verdict(), "collection, 6 s ago, found it alive")) << process.verdict();
}

TEST(Verdict, GrowthSinceTheLoadingThatACollectionSawIsNoLeak) {
  Watched process;
  process.then(10, [](int64_t step) { return in_heap(step * 20 * kMiB); }).examine();
  process.then(100, [](int64_t step) { return in_heap((200 + step) * kMiB); });
  EXPECT_TRUE(has(process.verdict(), "growing") && !has(process.verdict(), "leak"));
}

TEST(Verdict, TheCollectionAtExitTellsGarbageFromData) {
  const auto verdict_with = [](int64_t freed_bytes) {
    Watched process;
    process.stay(1, {}).stay(50, in_heap(200 * kMiB)).end();
    return process.collect(freed_bytes).stay(1, in_heap(200 * kMiB - freed_bytes)).verdict();
  };
  EXPECT_TRUE(verdict_with(180 * kMiB).starts_with("garbage. 180 MiB")) << verdict_with(180 * kMiB);
  EXPECT_TRUE(verdict_with(0).starts_with("retained. 200 MiB")) << verdict_with(0);
}

TEST(Verdict, ALeakInALocalVariableIsNotTakenForGarbageAtExit) {
  Watched process;
  process.then(150, a_mib_each).examine();
  process.then(50, [](int64_t step) { return a_mib_each(150 + step); }).end();
  EXPECT_TRUE(has(process.collect(200 * kMiB).stay(1, {}).verdict(), "a leak"));
}

TEST(Verdict, LazilyFreedPagesAreFreeMemory) {
  Watched process;
  process.stay(1, {}).stay(50, {0, 0, 0, 0, 600 * kMiB}).examine();
  process.figures->evidence.lazily_freed_bytes = 580 * kMiB;
  EXPECT_TRUE(process.verdict().starts_with("fragmented. 580 MiB")) << process.verdict();
  EXPECT_EQ(report::Findings(*process.figures, memory_of(*process.figures)).all().size(), 1U);
}

// For 500 MiB that are freed over one time, and stay so for another.
int64_t live_before_exit(int64_t falling_ms, int64_t flat_ms) {
  Watched process(10 * kMillisecondNs);
  process.stay(500, {510 * kMiB}).then(falling_ms / 10, [&](int64_t step) {
    return Parts{510 * kMiB - 5000 * kMiB * step / falling_ms};
  });
  process.stay(flat_ms / 10, {10 * kMiB}).end().figures->evidence.ends_unannounced = true;
  return memory_of(*process.figures).end[kLive];
}

TEST(End, IsBeforeTheTeardownHoweverSlowTheMachineIs) {
  for (const int64_t falling_ms : {50, 180, 250, 900}) {
    EXPECT_EQ(live_before_exit(falling_ms, 0), 510 * kMiB) << falling_ms;
  }
}

TEST(End, IsNotBeforeALongFallOrOneThatEndedWellBeforeTheExit) {
  EXPECT_LT(live_before_exit(20'000, 0), 80 * kMiB);
  EXPECT_EQ(live_before_exit(250, 3000), 10 * kMiB);
}

// It grows to 1000 MiB, and the kernel saw 1050 before the kill.
int64_t live_at_a_kill(std::optional<int64_t> last_mib_from_outside) {
  Watched process(kSecondNs);
  Figures& figures = *process.then(100, [](int64_t step) { return a_mib_each(10 * step); }).figures;
  const auto seen = std::make_unique<MemoryHistory>();
  if (last_mib_from_outside) seen->add({101 * kSecondNs, 0, {*last_mib_from_outside * kMiB}});
  figures.evidence.history.merge(*seen, INT64_MAX);
  figures.evidence.peak_bytes = figures.stats.peak_live_bytes = 1050 * kMiB;
  figures.ending.signal = SIGKILL;
  return memory_of(figures).end[kLive];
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
    Watched process;
    process.then(100, parts_at).examine().figures->evidence.saved_bytes = 500 * kMiB;
    return process.verdict().substr(0, process.verdict().find('.'));
  };
  EXPECT_EQ(verdict_with(a_mib_each), "retained");
  EXPECT_EQ(verdict_with([](int64_t /*step*/) { return Parts{100 * kMiB}; }), "garbage");
  EXPECT_EQ(verdict_with([](int64_t step) { return Parts{step == 9 ? 900 * kMiB : 0}; }),
            "garbage");
}

TEST(Verdict, APeakThatACollectionFreedWasGarbageAndAnyOtherASpike) {
  for (const int64_t later_steps : {2, 5000}) {
    for (const int64_t collected_bytes : {300 * kMiB, int64_t{0}}) {
      Watched process;
      process.stay(50, {300 * kMiB}).collect(collected_bytes).stay(later_steps, {});
      const report::Findings findings(*process.figures, memory_of(*process.figures));
      ASSERT_EQ(findings.all().size(), 1U);
      EXPECT_EQ(findings.foremost()->cause,
                collected_bytes > 0 ? report::Cause::kGarbage : report::Cause::kSpike);
    }
  }
}

TEST(Verdict, TheMostGarbageThatRubyLetsPileUpIsSteady) {
  for (const int64_t mib : {98, 120}) {
    Watched process;
    for (int tooth = 0; tooth < 10; ++tooth)
      process.stay(1, {mib * kMiB}).collect(mib * kMiB).stay(1, {});
    EXPECT_TRUE(process.verdict().starts_with(mib == 98 ? "steady" : "garbage")) << mib;
  }
}

TEST(Verdict, AHeapThatACollectionFreedJustBeforeTheEndWasGarbage) {
  Watched process;
  process.stay(30, in_heap(200 * kMiB)).examine().stay(1, in_heap(50 * kMiB)).stay(1, {});
  process.collect(200 * kMiB).stay(1, {}).end();
  EXPECT_TRUE(process.verdict().starts_with("garbage. 200 MiB")) << process.verdict();
}

TEST(End, IsNotBeforeACollectionInAQuietProgram) {
  Watched process;
  process.stay(30, in_heap(200 * kMiB)).examine().stay(1, in_heap(kMiB));
  process.figures->evidence.rested_ns = process.figures->evidence.examined_ns + 1;
  EXPECT_EQ(process.stay(1, {}).end().standing(kManagedHeap).bytes, kMiB);
}

TEST(Verdict, WhatFinalizersHaveYetToFreeIsNoFinding) {
  const auto findings_with = [](int64_t end_mib, int64_t unsettled_mib, int64_t reclaimed_mib) {
    Watched process;
    Figures& figures = *process.stay(98, {}).stay(2, {end_mib * kMiB}).examine().figures;
    figures.evidence.largest_reclaim_bytes = reclaimed_mib * kMiB;
    figures.evidence.unsettled_bytes = unsettled_mib * kMiB;
    return report::Findings(figures, memory_of(figures)).all().size();
  };
  EXPECT_EQ(findings_with(90, 90, 40), 0U);
  EXPECT_EQ(findings_with(90, 0, 40), 1U);
  EXPECT_EQ(findings_with(90, 90, 0), 1U);
  EXPECT_EQ(findings_with(300, 300, 40), 1U);
}

TEST(Advice, IsNotToKeepOnWhatCostMoreThanItSaved) {
  const auto summary_with = [](int64_t saved_mib, int64_t spent_ms) {
    Watched process;
    Figures& figures = *process.stay(100, {10 * kMiB}).figures;
    figures.stats.process_cpu_ns = 10 * kSecondNs;
    figures.costs.gc_target_percent = 5;
    figures.costs.spent_cpu_ns = spent_ms * kMillisecondNs;
    figures.evidence.saved_bytes = saved_mib * kMiB;
    report::diagnose(figures);
    std::vector<char> text(report::kSummaryBytesPerProcess);
    TextWriter out(text);
    report::write_summary(out, figures, {});
    return std::string(out.view());
  };
  EXPECT_TRUE(has(summary_with(500, 500), "Keep gcpace on."));
  EXPECT_FALSE(has(summary_with(500, 3000), "Keep gcpace on."));
  EXPECT_TRUE(has(summary_with(500, 3000),
                  "That cost more CPU time than it saved, so weigh one against the other."));
  EXPECT_TRUE(
      has(summary_with(0, 3000),
          "gcpace cost more than it saved here, so this program is better off without it."));
  EXPECT_FALSE(has(summary_with(0, 500), "cost more"));
}

TEST(Mappers, JoinNeighboursAndForgetWhatIsUnmapped) {
  const auto bytes_of = [](uintptr_t caller) {
    Mappers mappers{};
    copy_mappers(mappers);
    uintptr_t bytes = 0;
    for (const Mapped& mapped : mappers)
      bytes += mapped.caller == caller ? mapped.end - mapped.start : 0;
    return bytes;
  };
  for (uintptr_t start = 5000; start > 1000; start -= 10) note_mapped({start - 10, start, 1});
  EXPECT_EQ(bytes_of(1), 4000U);
  for (uintptr_t start = 9000; start < 9900; start += 10) note_mapped({start, start + 5, 2});
  note_unmapped(4000, 6000);
  note_mapped({500, 1500, 3});
  EXPECT_EQ(bytes_of(1), 2500U);
  EXPECT_EQ(bytes_of(3), 1000U);
}

// A live page is another process's memory. The sanitizers' build checks each sum and index here.
TEST(Verdict, AnyHistoryGivesAWholeSummary) {
  std::mt19937_64 random(1);
  const auto any = [&] { return static_cast<int64_t>(random()) >> (random() % 64); };
  std::vector<char> text(report::kSummaryBytesPerProcess);
  for (int count = 0; count < 2000; ++count) {
    std::array<int64_t, sizeof(MemoryHistory) / sizeof(int64_t)> words{};
    std::ranges::generate(words, any);
    Watched process;
    Evidence& evidence = process.then(3, a_mib_each).figures->evidence;
    const MemoryHistory seen = std::exchange(evidence.history, std::bit_cast<MemoryHistory>(words));
    if (count % 2 == 0) evidence.history.merge(seen, INT64_MAX);
    for (int64_t* field : {&evidence.end_ns, &evidence.examined_ns, &evidence.peak_bytes})
      *field = any();
    report::diagnose(*process.figures);
    TextWriter out(text);
    report::write_summary(out, *process.figures, {});
    ASSERT_TRUE(out.view().ends_with("}\n"));
  }
}

}  // namespace
}  // namespace gcpace
