#include "tests/unit/simulator.h"

#include <utility>

namespace gcpace::simulation {
namespace {

policy::Knobs with_default_limit(std::string_view policy_name, policy::Knobs knobs) {
  knobs.limit_bytes = policy::AnyPolicy::default_limit_bytes(policy_name);
  return knobs;
}

}  // namespace

Simulator::Simulator(std::string_view policy_name, Scenario scenario, policy::Knobs knobs)
    : process({.has_generations = scenario.has_generations}, policy_name,
              with_default_limit(policy_name, knobs)),
      scenario_(std::move(scenario)) {
  process.counts.live_bytes = process.counts.allocated_bytes = scenario_.live_bytes;
}

void Simulator::read_limit() {
  const int64_t live_bytes = process.counts.live_bytes;
  if (scenario_.memory_limit_bytes == 0) return;
  process.tell(engine::ReadLimit{{scenario_.memory_limit_bytes, live_bytes}, live_bytes});
}

void Simulator::collect(Kind kind, Outcome& outcome) {
  const bool major = kind == Kind::kMajor;
  if (scenario_.own_period_steps > 0) {
    const double progress = real(step_ - collected_step_) / real(scenario_.own_period_steps);
    process.tell(engine::Described{.progress = engine::OwnProgress{progress, progress}});
  }
  collected_step_ = step_;
  process.tell(engine::Began{kind});
  const int64_t freed = std::exchange(young_bytes_, 0) + (major ? std::exchange(old_bytes_, 0) : 0);
  const bool late = scenario_.free_delay_steps > 0;
  if (late) {
    late_frees_.emplace_back(step_ + scenario_.free_delay_steps, freed);
  } else {
    process.grow(-freed);
  }
  const int64_t cost_ns = (major ? scenario_.major_ns : scenario_.minor_ns) +
                          static_cast<int64_t>(scenario_.free_ns_per_byte * real(freed));
  process.work(cost_ns);
  outcome.gc_ns += cost_ns;
  ++(major ? outcome.majors : outcome.minors);
  const double noise =
      scenario_.clock_noise_fraction * (static_cast<double>(random_() % 2001) / 1000 - 1);
  const auto reported_ns = static_cast<int64_t>(real(cost_ns) * (1 + noise));
  read_limit();
  process.tell(engine::Ended{reported_ns, reported_ns, late});
}

Outcome Simulator::run(int64_t steps) {
  Outcome outcome;
  const int64_t start_ns = process.cpu_ns();
  for (const int64_t last = step_ + steps; step_ < last; ++step_) {
    const Load load = scenario_.load(step_);
    const auto old_bytes = static_cast<int64_t>(load.old_fraction * kMiB);
    process.work(load.cpu_ns);
    old_bytes_ += old_bytes;
    young_bytes_ += kMiB - old_bytes - static_cast<int64_t>(load.kept_fraction * kMiB);
    process.grow(kMiB);
    if (load.mapped) process.counts.mapped_bytes += kMiB;
    for (; !late_frees_.empty() && late_frees_.front().first <= step_; late_frees_.pop_front()) {
      process.grow(-late_frees_.front().second);
    }
    outcome.peak_garbage_bytes = std::max(outcome.peak_garbage_bytes, young_bytes_ + old_bytes_);
    outcome.peak_live_bytes = std::max(outcome.peak_live_bytes, process.counts.live_bytes);

    read_limit();
    // A wake-up that comes while the runtime is deaf is lost.
    if (!process.tell(engine::Beat{}).wakes) continue;
    ++outcome.wakes;
    if (step_ >= scenario_.deaf_until_step) collect(process.request().kind, outcome);
  }
  outcome.cpu_ns = process.cpu_ns() - start_ns;
  return outcome;
}

}  // namespace gcpace::simulation
