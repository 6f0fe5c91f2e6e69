// What the engine decides on the journals of real runs. CONTRIBUTING.md says how to add one.
#include <gtest/gtest.h>

#include <fstream>
#include <iterator>
#include <sstream>

#include "journal/player.h"
#include "platform/units.h"

namespace gcpace::journal {
namespace {

// Each order that stood as a collection began in the last process of a recording, and its engine at
// the end.
struct Played {
  std::vector<engine::Order> orders;
  engine::Engine engine;
};

Played play(const std::string& name) {
  std::ifstream file(std::string(RECORDINGS) + "/" + name + ".txt");
  Player player;
  Played played;
  for (std::string line; std::getline(file, line);) {
    std::istringstream text(line);
    const std::vector<int64_t> words{std::istream_iterator<int64_t>(text), {}};
    const Player::Step step = player.play(words).value();
    if (step.start && step.start->parent) {
      player.inherit(played.engine);
      played.orders.clear();
    }
    const bool begins = step.event && std::holds_alternative<engine::Began>(*step.event);
    if (begins && played.engine.order()) played.orders.push_back(played.engine.order());
    played.engine = player.engine();
  }
  return played;
}

// Python looks up 80 models of 1 MB, in turn, in a WeakValueDictionary.
TEST(Recording, AWeakCacheIsFoundWhenItsFirstKeysComeBack) {
  const Played played = play("weak_cache");
  EXPECT_EQ(played.orders.size(), 3);
  EXPECT_NEAR(policy::real(played.engine.known().model().rework().bytes()), 80e6, 8e6);
  EXPECT_EQ(played.engine.known().collections.savings().saved_bytes(), 0);
}

// Java builds a tree of a million nodes, whose full collection takes 200 ms, and fills a cache.
TEST(Recording, TheFirstMajorOfADenseHeapIsBrief) {
  const engine::Order first = play("dense_java_heap").orders.at(0);
  EXPECT_TRUE(first.brief);
  EXPECT_GT(first.major_pause_ns, 100 * kMillisecondNs);
}

// The forked child of a Python with 400,000 lists keeps 280 MB of bytes.
TEST(Recording, AWorkerThatOnlyGrowsIsNeverCollectedWhole) {
  const Played played = play("growing_worker");
  EXPECT_GT(std::ranges::count(played.orders, policy::Kind::kMajor, &engine::Order::kind), 0);
  for (const engine::Order& order : played.orders) {
    EXPECT_TRUE(order.kind == policy::Kind::kMinor || order.brief);
    EXPECT_LT(order.unshared_heap_bytes, kMiB);
  }
}

// Python drops 150 buffers of 16 MiB, in cycles, and has written to one page of each.
TEST(Recording, BuffersThatAreHardlyTouchedSaveNothing) {
  const Played played = play("receive_buffers");
  EXPECT_LE(played.orders.size(), 5);
  EXPECT_LT(played.engine.known().now.touched_share, 0.02);
  EXPECT_LT(played.engine.known().collections.savings().saved_ns(1), 10e6);
}

}  // namespace
}  // namespace gcpace::journal
