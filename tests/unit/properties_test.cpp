// What holds for any seeded run of random events, forks included. The engine's assertions are on,
// and stop at an illegal step of the request. UBSan runs these too, and stops at an overflow.
#include <gtest/gtest.h>

#include "journal/player.h"
#include "journal/writer.h"
#include "tests/unit/driven.h"
#include "tests/unit/wild.h"

namespace gcpace::simulation {
namespace {

void expect_within_clamps(const engine::Knowledge& known) {
  const policy::Knobs& knobs = known.knobs();
  const policy::Plan plan = known.plan(known.now);
  const auto expect_between = [](int64_t bytes, int64_t least, int64_t most) {
    EXPECT_TRUE(least <= bytes && bytes <= most) << least << " " << bytes << " " << most;
  };
  expect_between(plan.limit_bytes, 1, policy::kNeverBytes);
  expect_between(plan.old_limit_bytes, 0, policy::kNeverBytes);
  EXPECT_GE(engine::Requester::next_check_bytes(known), known.now.increase_bytes);
  const std::string_view name = known.setup.policy_name();
  if (name == "ruby") {
    expect_between(plan.limit_bytes, knobs.limit_bytes, knobs.limit_max_bytes);
    expect_between(known.old_limit_bytes(known.now), knobs.old_limit_bytes,
                   knobs.old_limit_max_bytes);
  } else if (name == "auto") {
    expect_between(std::min(plan.limit_bytes, plan.old_limit_bytes), knobs.limit_bytes / 2,
                   policy::kNeverBytes);
  }
  const double window = known.windowed_overhead().value_or(0);
  EXPECT_TRUE(window >= 0 && window < 1e30) << window;
}

// The steps of docs/architecture.md, as they can be seen from outside.
void expect_legal_step(const engine::Engine& before, const engine::Event& event,
                       const engine::Actions& actions, const engine::Engine& after) {
  const engine::Request& was = before.requester().request();
  const int64_t raised = after.requester().tally().raised - before.requester().tally().raised;
  if (std::holds_alternative<engine::Forked>(event)) {
    EXPECT_FALSE(actions.request);
  } else if (!was && actions.request) {
    EXPECT_TRUE(actions.wakes && raised == 1 && after.known().may_request());
  } else if (!std::holds_alternative<engine::Declined>(event)) {
    EXPECT_EQ(raised, 0);
  }
  EXPECT_TRUE(actions.request || !actions.wakes);
  EXPECT_FALSE(actions.request && after.known().setup.suspensions > 0);
  EXPECT_EQ(actions.hold.until_ns != 0 && !actions.request && after.known().open.depth == 0, false);
}

TEST(Properties, InAnyOrderOfEventsTheRequestTakesLegalStepsAndLimitsKeepTheirClamps) {
  int64_t raised = 0;
  for (const std::string_view name : policy::AnyPolicy::kNames) {
    for (unsigned seed = 0; seed < 60 && !HasFailure(); ++seed) {
      SCOPED_TRACE(std::string(name) + ", seed " + std::to_string(seed));
      Wild wild(seed);
      Driven process(wild.runtime(), name, wild.knobs(name));
      for (int count = 0; count < 600 && !HasFailure(); ++count) {
        const engine::Engine before = process.engine;
        const engine::Event event = wild.event();
        const engine::Actions actions = process.engine.handle(event);
        expect_legal_step(before, event, actions, process.engine);
        expect_within_clamps(process.known());
        raised += actions.wakes ? 1 : 0;
      }
    }
  }
  EXPECT_GT(raised, 1000);
}

TEST(Properties, AnyJournalPlaysToTheSameActions) {
  for (unsigned seed = 0; seed < 40; ++seed) {
    Wild wild(seed);
    const auto ring = std::make_unique<counters::JournalRing>();
    journal::Writer writer;
    writer.start(*ring, {});
    engine::Engine live;
    const std::string_view name =
        policy::AnyPolicy::kNames[seed % policy::AnyPolicy::kNames.size()];
    for (int count = 0; count < 1000; ++count) {
      const engine::Event event =
          count % 400 == 0 ? engine::settings_for(name, wild.knobs(name)) : wild.event();
      writer.add(*ring, event, live.handle(event));
    }
    journal::Player player;
    for (auto words = std::span(ring->words).first(ring->written); !words.empty();) {
      const size_t length = journal::words_in_record(words[1]);
      ASSERT_FALSE(player.play(words.first(length)).value().differs) << seed;
      words = words.subspan(length);
    }
    EXPECT_EQ(player.events(), 1000);
  }
}

// A believable program under `auto`, whose ways change at random, and which may become its own
// child.
class Lifetime {
 public:
  explicit Lifetime(unsigned seed) : wild_(seed), process_(runtime()) {
    process_.tell(engine::Described{heap_bytes_});
  }

  void live_a_phase() {
    const int64_t cpu_ns = kMs / 2 + wild_.below(8 * kMs);
    const int64_t dead_quarters = wild_.below(5);
    int64_t& garbage_bytes = wild_.coin() ? young_bytes_ : old_bytes_;
    for (int64_t step = wild_.below(600); step > 0; --step) {
      garbage_bytes += dead_quarters * kMiB / 4;
      take_step(cpu_ns);
    }
    const int64_t what = wild_.below(8);
    if (what < 2) process_.tell(engine::Forking{});
    if (what == 0) {
      process_.tell(engine::Forked{});
      gc_ns_ = 0;
    }
    if (what == 2) process_.collect(Kind::kMajor, take_garbage(Kind::kMajor), {major_ns()});
    if (what == 3 && process_.check()) process_.tell(engine::Declined{wild_.coin()});
    if (what == 4) {
      process_.tell(engine::Suspended{1});
      process_.tell(engine::Suspended{0});
    }
  }

  // From now on it only makes garbage, of a kind that can be reached. Returns the most that piles
  // up once the engine has had time to notice.
  int64_t garbage_in_the_end() {
    process_.tell(engine::ReadSharing{0});
    process_.tell(engine::Described{heap_bytes_ = 20 * kMiB});
    int64_t most_bytes = 0;
    for (int step = 0; step < 20'000; ++step) {
      young_bytes_ += kMiB;
      take_step(4 * kMs);
      if (step > 15'000) most_bytes = std::max(most_bytes, young_bytes_);
    }
    return most_bytes;
  }

  void expect_cpu_target_kept() const {
    const double saved_ns = process_.savings().saved_ns(process_.known().now.fault_ns_per_byte);
    // The limit only triples at each step, so a debt takes a few majors to stop growing.
    EXPECT_LE(real(gc_ns_) - saved_ns, 0.05 * real(process_.cpu_ns()) + real(4 * kDearestNs));
  }

 private:
  static constexpr int64_t kDearestNs = 300 * kMs;

  engine::Attached runtime() { return {.has_generations = wild_.coin()}; }
  [[nodiscard]] int64_t major_ns() const { return heap_bytes_; }
  int64_t take_garbage(Kind kind) {
    return std::exchange(young_bytes_, 0) +
           (kind == Kind::kMajor ? std::exchange(old_bytes_, 0) : 0);
  }

  void take_step(int64_t cpu_ns) {
    process_.work(cpu_ns);
    process_.grow(kMiB);
    const engine::Request request = process_.tell(engine::Beat{}).request;
    if (!request) return;
    const bool is_major = request.kind == Kind::kMajor;
    if (is_major && major_ns() > kDefaults.max_pause_ns) {
      const double shown_bytes = process_.known().model().garbage_bytes(process_.known().now);
      EXPECT_GE(shown_bytes, 128 * kMiB) << "the pause budget was passed";
    }
    const double progress = real(process_.counts.increase_bytes) / real(own_period_bytes_);
    process_.tell(engine::Described{.progress = engine::OwnProgress{progress, progress}});
    const int64_t cost_ns = is_major ? major_ns() : kMs;
    process_.collect(request.kind, take_garbage(request.kind), {cost_ns});
    gc_ns_ += cost_ns;
  }

  Wild wild_;
  int64_t heap_bytes_ = kMs + wild_.below(kDearestNs - kMs);
  int64_t own_period_bytes_ = (100 + wild_.below(4000)) * kMiB;
  Driven process_;
  int64_t young_bytes_ = 0;
  int64_t old_bytes_ = 0;
  int64_t gc_ns_ = 0;
};

TEST(Properties, BudgetsAreKeptAndPacingNeverStops) {
  for (unsigned seed = 0; seed < 40 && !HasFailure(); ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    Lifetime life(seed);
    for (int phase = 0; phase < 100; ++phase) {
      life.live_a_phase();
      life.expect_cpu_target_kept();
    }
    EXPECT_LT(life.garbage_in_the_end(), 400 * kMiB);
  }
}

TEST(Properties, TheHeapSizeAndTheCostStayFinite) {
  Wild wild(1);
  for (int round = 0; round < 200; ++round) {
    const policy::Knobs knobs = wild.knobs("cpu");
    policy::Cpu cpu(knobs);
    policy::CostFit fit;
    for (int step = 0; step < 100; ++step) {
      policy::Collection done;
      done.survived_bytes = wild.signed_amount() * 256;
      done.windowed_overhead_fraction = real(wild.amount()) / 1e6;
      cpu.on_end(knobs, done);
      ASSERT_GE(cpu.heap_bytes(), knobs.heap_min_bytes);
      ASSERT_LE(cpu.heap_bytes(), knobs.heap_max_bytes);
      fit.add(real(wild.amount() * 256), real(wild.amount() * 256));
      ASSERT_TRUE(fit.fixed_ns(0) >= 0 && fit.fixed_ns(0) < 1e19) << fit.fixed_ns(0);
    }
  }
}

}  // namespace
}  // namespace gcpace::simulation
