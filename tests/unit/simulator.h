// A deterministic program and runtime, driven through the real engine.
#pragma once

#include <deque>
#include <functional>
#include <random>
#include <string_view>

#include "tests/unit/driven.h"

namespace gcpace::simulation {

// What the program does with the next MiB that it allocates.
struct Load {
  int64_t cpu_ns = 2 * kMillisecondNs;
  double kept_fraction = 0;  // Stays alive for good.
  double old_fraction = 0;   // Dies after its promotion. The rest dies young.
  bool mapped = false;       // Its pages go back to the kernel when it is freed.
};

struct Scenario {
  std::function<Load(int64_t step)> load = [](int64_t /*step*/) { return Load{}; };
  int64_t live_bytes = 100 * kMiB;
  int64_t minor_ns = kMillisecondNs / 2;
  int64_t major_ns = 20 * kMillisecondNs;
  double free_ns_per_byte = 0;
  bool has_generations = true;
  double clock_noise_fraction = 0;  // Reported costs are off by up to this much, either way.
  int64_t free_delay_steps = 0;
  int64_t deaf_until_step = 0;
  int64_t memory_limit_bytes = 0;
  // Left to itself, the runtime would collect this often. 0 for never.
  int64_t own_period_steps = 0;
};

struct Outcome {
  int64_t peak_garbage_bytes = 0;
  int64_t peak_live_bytes = 0;
  int64_t minors = 0;
  int64_t majors = 0;
  int64_t wakes = 0;
  int64_t gc_ns = 0;
  int64_t cpu_ns = 0;

  [[nodiscard]] double gc_fraction() const { return policy::real(gc_ns) / policy::real(cpu_ns); }
};

class Simulator {
 public:
  Simulator(std::string_view policy_name, Scenario scenario, policy::Knobs knobs = {});

  // Carries on for this many MiB, and reports on that stretch alone.
  Outcome run(int64_t steps);

  Driven process;

 private:
  void read_limit();
  void collect(policy::Kind kind, Outcome& outcome);

  Scenario scenario_;
  std::mt19937 random_{1};
  int64_t step_ = 0;
  int64_t collected_step_ = 0;
  int64_t young_bytes_ = 0;
  int64_t old_bytes_ = 0;
  std::deque<std::pair<int64_t, int64_t>> late_frees_;  // Step, and bytes.
};

}  // namespace gcpace::simulation
