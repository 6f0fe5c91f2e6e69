#include "tests/unit/simulator.h"

#include <utility>

#include "control/observation.h"

namespace gcpace::simulation {

using policy::Kind;
using policy::real;

Simulator::Simulator(std::string_view policy_name, Scenario scenario, policy::Knobs knobs)
    : scenario_(std::move(scenario)) {
  knobs.limit_bytes = policy::AnyPolicy::default_limit_bytes(policy_name);
  controller.configure(policy_name, knobs, true);
  totals_.add({scenario_.live_bytes});
  totals_.reset_increase(true);
}

policy::Observation Simulator::observe() const {
  policy::Observation now = control::observation_of(totals_, cpu_ns_, cpu_ns_);
  now.has_generations = scenario_.has_generations;
  return now;
}

policy::MemoryUse Simulator::memory() const {
  return {scenario_.memory_limit_bytes, totals_.live_bytes()};
}

void Simulator::collect(Kind kind, Outcome& outcome) {
  const bool major = kind == Kind::kMajor;
  controller.begin(kind, observe());
  totals_.reset_increase(major);
  const int64_t freed = std::exchange(young_bytes_, 0) + (major ? std::exchange(old_bytes_, 0) : 0);
  const bool late = scenario_.free_delay_steps > 0;
  if (late) {
    late_frees_.emplace_back(step_ + scenario_.free_delay_steps, freed);
  } else {
    totals_.add({0, freed});
  }
  const int64_t cost_ns = (major ? scenario_.major_ns : scenario_.minor_ns) +
                          static_cast<int64_t>(scenario_.free_ns_per_byte * real(freed));
  cpu_ns_ += cost_ns;
  outcome.gc_ns += cost_ns;
  ++(major ? outcome.majors : outcome.minors);
  const double noise =
      scenario_.clock_noise_fraction * (static_cast<double>(random_() % 2001) / 1000 - 1);
  const auto reported_ns = static_cast<int64_t>(real(cost_ns) * (1 + noise));
  controller.end(observe(), memory(), {reported_ns, reported_ns, late});
}

Outcome Simulator::run(int64_t steps) {
  Outcome outcome;
  const int64_t start_ns = cpu_ns_;
  for (const int64_t last = step_ + steps; step_ < last; ++step_) {
    const Load load = scenario_.load(step_);
    const auto old_bytes = static_cast<int64_t>(load.old_fraction * kMiB);
    cpu_ns_ += load.cpu_ns;
    old_bytes_ += old_bytes;
    young_bytes_ += kMiB - old_bytes - static_cast<int64_t>(load.kept_fraction * kMiB);
    totals_.add({kMiB});
    if (load.mapped) totals_.add_mapped(kMiB);
    for (; !late_frees_.empty() && late_frees_.front().first <= step_; late_frees_.pop_front()) {
      totals_.add({0, late_frees_.front().second});
    }
    outcome.peak_garbage_bytes = std::max(outcome.peak_garbage_bytes, young_bytes_ + old_bytes_);
    outcome.peak_live_bytes = std::max(outcome.peak_live_bytes, totals_.live_bytes());

    controller.heartbeat(observe());
    // A wake-up that comes while the runtime is deaf is lost.
    if (!controller.decide(observe(), memory())) continue;
    ++outcome.wakes;
    if (step_ >= scenario_.deaf_until_step) collect(controller.request().kind, outcome);
  }
  outcome.cpu_ns = cpu_ns_ - start_ns;
  return outcome;
}

}  // namespace gcpace::simulation
