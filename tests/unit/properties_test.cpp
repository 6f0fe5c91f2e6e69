// Seeded random observations, absurd ones included. UBSan runs these too, and stops at an overflow.
#include <gtest/gtest.h>

#include <random>

#include "control/controller.h"
#include "options/table.h"

namespace gcpace::control {
namespace {

using namespace options;  // NOLINT(google-build-using-namespace)

class Wild {
 public:
  explicit Wild(unsigned seed) : random_(seed) {}

  // Of any magnitude up to 2^58, and often 0.
  int64_t amount() {
    return one_in(8) ? 0 : static_cast<int64_t>(random_() >> (6 + random_() % 58));
  }
  int64_t signed_amount() { return one_in(8) ? -amount() : amount(); }
  bool one_in(unsigned count) { return random_() % count == 0; }

  Observation observation() {
    return {signed_amount(), signed_amount(), amount(),  signed_amount(),
            amount(),        amount(),        one_in(2), one_in(2)};
  }

  // Whatever the options table lets through.
  policy::Knobs knobs(std::string_view policy_name) {
    Settings settings;
    settings.policy.name = policy_name;
    for (const Option& option : all_options()) {
      Settings changed = settings;
      const auto exponent = static_cast<int>(random_() % 30) - 15;
      const std::string value = std::to_string(random_() % 100) + "e" + std::to_string(exponent);
      if (option.parse(value, changed) && !find_contradiction(changed)) settings = changed;
    }
    return effective_knobs(settings);
  }

 private:
  std::mt19937_64 random_;
};

void expect_within_clamps(const Controller& controller, const Observation& now) {
  const policy::Knobs& knobs = controller.knobs();
  const policy::Plan plan = controller.plan(now);
  const auto expect_between = [](int64_t bytes, int64_t least, int64_t most) {
    EXPECT_TRUE(least <= bytes && bytes <= most) << least << " " << bytes << " " << most;
  };
  expect_between(plan.limit_bytes, 1, policy::kNeverBytes);
  expect_between(plan.old_limit_bytes, 0, policy::kNeverBytes);
  EXPECT_GE(controller.next_check_bytes(now), now.increase_bytes);
  const std::string_view name = controller.policy_name();
  if (name == "ruby") {
    expect_between(plan.limit_bytes, knobs.limit_bytes, knobs.limit_max_bytes);
    expect_between(controller.old_limit_bytes(now), knobs.old_limit_bytes,
                   knobs.old_limit_max_bytes);
  } else if (name == "auto") {
    expect_between(std::min(plan.limit_bytes, plan.old_limit_bytes), knobs.limit_bytes / 2,
                   policy::kNeverBytes);
  }
}

TEST(Properties, NoObservationTakesALimitOutsideItsClamps) {
  for (const std::string_view name : policy::AnyPolicy::kNames) {
    for (unsigned seed = 0; seed < 300 && !HasFailure(); ++seed) {
      SCOPED_TRACE(std::string(name) + ", seed " + std::to_string(seed));
      Wild wild(seed);
      Controller controller;
      controller.configure(name, wild.knobs(name), true);
      for (int round = 0; round < 60; ++round) {
        const MemoryUse memory{wild.amount(), wild.amount()};
        controller.heartbeat(wild.observation());
        controller.decide(wild.observation(), memory);
        if (wild.one_in(10)) controller.decline(wild.observation());
        controller.begin(wild.one_in(2) ? Kind::kMinor : Kind::kMajor, wild.observation());
        controller.end(wild.observation(), memory,
                       {wild.signed_amount(), wild.signed_amount(), wild.one_in(2)});
        expect_within_clamps(controller, wild.observation());
        const double window = controller.overhead().windowed_fraction(3).value_or(0);
        EXPECT_TRUE(window >= 0 && window < 1e30) << window;
      }
    }
  }
}

TEST(Properties, TheHeapSizeAndTheCostStayFinite) {
  Wild wild(1);
  for (int round = 0; round < 200; ++round) {
    const policy::Knobs knobs = wild.knobs("cpu");
    policy::Cpu cpu(knobs);
    policy::CostModel model;
    for (int step = 0; step < 100; ++step) {
      policy::Collection done;
      done.survived_bytes = wild.signed_amount();
      done.windowed_overhead_fraction = policy::real(wild.amount()) / 1e6;
      cpu.on_end(knobs, done);
      ASSERT_GE(cpu.heap_bytes(), knobs.heap_min_bytes);
      ASSERT_LE(cpu.heap_bytes(), knobs.heap_max_bytes);
      model.add(policy::real(wild.amount()), policy::real(wild.amount()));
      ASSERT_TRUE(model.fixed_ns(0) >= 0 && model.fixed_ns(0) < 1e19) << model.fixed_ns(0);
    }
  }
}

}  // namespace
}  // namespace gcpace::control
