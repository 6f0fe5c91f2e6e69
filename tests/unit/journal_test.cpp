// The journal's records, and what a reader makes of bad ones.
#include <gtest/gtest.h>

#include <memory>

#include "journal/player.h"
#include "journal/writer.h"

namespace gcpace::journal {
namespace {

using Words = std::vector<int64_t>;

Words encoded(Differences& differences, const engine::Event& event) {
  Differences::Words room;
  const auto words = differences.encode(kFirstEventTag + event.index(), fields_of(event), room);
  return {words.begin(), words.end()};
}

TEST(Journal, ARecordHasOnlyWhatHasChanged) {
  Differences differences;
  engine::Counted counts{.now_ns = 1000, .cpu_ns = 7, .live_bytes = 50};
  EXPECT_EQ(encoded(differences, counts), (Words{2, 0b1'0000'0000'1011, 1000, 7, 50, 1}));
  counts.live_bytes = 20;
  EXPECT_EQ(encoded(differences, counts), (Words{2, 0b1000, -30}));
  EXPECT_EQ(encoded(differences, engine::Checked{}), (Words{9, 0}));
}

TEST(Journal, ADamagedRecordIsRefused) {
  const int64_t began = kFirstEventTag + engine::Event(engine::Began{}).index();
  ASSERT_TRUE(Player().play(Words{began, 1, 2}));
  for (const Words& words : {Words{}, Words{2}, Words{-1, 0}, Words{200, 0}, Words{2, 3, 1},
                             Words{2, 1, 1, 1}, Words{2, -1}, Words{began, 1, 4},
                             Words{2, 1, INT64_MAX}, Words{2, 4, int64_t{1} << 51}, Words{3, 0}}) {
    EXPECT_FALSE(Player().play(words)) << testing::PrintToString(words);
  }
}

TEST(Journal, OtherActionsThanTheEnginesAreNoticed) {
  const auto ring = std::make_unique<counters::JournalRing>();
  Writer writer;
  writer.add(*ring, engine::Stopped{}, {.wakes = true});
  const auto words = std::span(ring->words).first(ring->written);
  const size_t length = words_in_record(words[1]);
  Player player;
  ASSERT_TRUE(player.play(words.first(length)));
  const Player::Step step = player.play(words.subspan(length)).value();
  EXPECT_TRUE(step.differs && step.recorded.wakes && !step.replayed.wakes);
}

TEST(Journal, NothingFollowsARecordThatDidNotFit) {
  const auto ring = std::make_unique<counters::JournalRing>();
  Writer writer;
  for (int64_t ns = 0; !ring->has_overflowed; ++ns) writer.add(*ring, engine::Counted{ns}, {});
  const uint64_t written = ring->written;
  EXPECT_LE(written, counters::JournalRing::kCapacity);
  ring->drain(written, [](int64_t /*word*/) {});
  writer.add(*ring, engine::Checked{}, {});
  EXPECT_EQ(ring->written, written);
}

}  // namespace
}  // namespace gcpace::journal
