// An engine, with the counts of an imaginary process that a test moves by hand.
#pragma once

#include <string_view>

#include "engine/engine.h"
#include "platform/units.h"

namespace gcpace::simulation {

using engine::Reason;
using policy::BriefMajor;
using policy::Kind;
using policy::real;

inline constexpr int64_t kMs = kMillisecondNs;
inline constexpr policy::Knobs kDefaults{.limit_bytes = policy::Auto::kDefaultLimitBytes};

class Driven {
 public:
  explicit Driven(const engine::Attached& runtime = {}, std::string_view policy_name = "auto",
                  const policy::Knobs& knobs = kDefaults) {
    engine.handle(engine::settings_for(policy_name, knobs));
    tell(runtime);
  }

  engine::Actions tell(const engine::Event& event) {
    engine.handle(counts);
    const engine::Actions actions = engine.handle(event);
    if (actions.resets_growth != Kind::kNone) counts.increase_bytes = 0;
    if (actions.resets_growth == Kind::kMajor) counts.old_increase_bytes = 0;
    if (std::holds_alternative<engine::Forked>(event)) counts.cpu_ns = 0;
    return actions;
  }
  engine::Request check() { return tell(engine::Checked{}).request; }

  // Frees, if it is negative.
  void grow(int64_t bytes) {
    counts.allocated_bytes += std::max<int64_t>(bytes, 0);
    counts.live_bytes += bytes;
    counts.increase_bytes = std::max<int64_t>(counts.increase_bytes + bytes, 0);
    counts.old_increase_bytes = std::max<int64_t>(counts.old_increase_bytes + bytes, 0);
  }
  void wait(int64_t ns) { counts.now_ns += ns; }
  void work(int64_t ns) {
    wait(ns);
    counts.cpu_ns = cpu_ns() + ns;
  }
  // Its wall time is its CPU time.
  engine::Actions collect(Kind kind, int64_t freed_bytes, engine::Ended ended) {
    tell(engine::Began{kind});
    grow(-freed_bytes);
    work(ended.wall_ns = ended.cpu_ns);
    return tell(ended);
  }
  // An allocator that keeps nothing free, with this much of its blocks resident.
  engine::Actions read_account(int64_t resident_bytes) {
    return tell(engine::ReadAccount{
        .reading = {resident_bytes, counts.live_bytes, counts.live_bytes, counts.allocated_bytes}});
  }

  [[nodiscard]] int64_t cpu_ns() const { return counts.cpu_ns.value_or(0); }
  [[nodiscard]] const engine::Knowledge& known() const { return engine.known(); }
  [[nodiscard]] const engine::Request& request() const { return engine.requester().request(); }
  [[nodiscard]] const engine::RequestTally& requests() const { return engine.requester().tally(); }
  [[nodiscard]] const engine::Savings& savings() const { return known().collections.savings(); }

  engine::Engine engine;
  // The process begins long after the clock did.
  engine::Counted counts{.now_ns = 5000 * kSecondNs, .cpu_ns = 0};
};

}  // namespace gcpace::simulation
