#include "engine/knowledge/collections.h"

#include <utility>

namespace gcpace::engine {

using policy::real;

void Collections::restart_policy(const Setup& setup) {
  learned_.policy = before_.policy = policy::AnyPolicy(setup.built_in_policy(), setup.knobs());
  frees_late_ = false;
}

// Where cleaners have threads of their own, what other threads free meanwhile is the program's
// doing, and what the cleaners free need not be told from the program's growth.
void Collections::attribute(const Setup& setup) {
  if (!setup.runtime.frees_on_own_threads && !last_.attributed_bytes) return;
  last_.attributed_bytes =
      std::max<int64_t>({swept_during_bytes_,
                         std::min(last_.reclaimed_bytes(), swept_bytes_ - swept_before_bytes_), 0});
}

void Collections::learn(const Setup& setup) {
  learned_ = before_;
  learned_.policy.on_end(setup.knobs(), last_, learned_.model);
  learned_.model.learn(setup.knobs(), last_);
  learned_.savings.add(last_, progress_, learned_.model);
  if (!served_ || served_.reason == Reason::kMemoryLimit || served_.reason == Reason::kIdle) return;
  const double cost_ns =
      std::min(learned_.model.cost_ns(last_.kind, last_.after),
               std::max(real(last_.gc_cpu_ns), 0.0) + learned_.model.rework().cost_ns());
  learned_.charged_ns += cost_ns;
  learned_.dearest_ns = std::max(learned_.dearest_ns, cost_ns);
}

void Collections::follow(const Setup& setup, const policy::Observation& now,
                         const Counted& counts) {
  swept_bytes_ = counts.swept_bytes;
  if (!frees_late_) return;
  const std::pair earlier(last_.survived_bytes, last_.proven_bytes());
  last_.survived_bytes = std::min(last_.survived_bytes, now.survived_bytes());
  attribute(setup);
  if (earlier != std::pair(last_.survived_bytes, last_.proven_bytes())) learn(setup);
}

void Collections::begin(const Setup& setup, const policy::Observation& now, Kind kind,
                        const Request& served) {
  learned_.savings.add_reuse(last_, now);
  frees_late_ = false;
  served_ = served;
  progress_ = std::exchange(next_progress_, {});
  swept_before_bytes_ = swept_bytes_;
  last_ = {};
  last_.kind = kind;
  last_.requested = static_cast<bool>(served);
  last_.before = now;
  before_.policy = learned_.policy;
  learned_.policy.on_begin(setup.knobs(), kind, now);
}

void Collections::enlarge(const Setup& setup, const Request& served) {
  if (served) served_ = served;
  last_.kind = Kind::kMajor;
  last_.requested = static_cast<bool>(served_);
  learned_.policy = before_.policy;
  learned_.policy.on_begin(setup.knobs(), Kind::kMajor, last_.before);
}

void Collections::end(const Setup& setup, const policy::Observation& now, const Ended& ended) {
  const Kind kind = last_.kind;
  const bool is_concurrent = setup.runtime.collects_parallel && !setup.runtime.stops_the_world;
  const policy::RecentPace::Work beside =
      is_concurrent ? pace_.estimate(last_.before, now) : policy::RecentPace::Work{};
  const int64_t cpu_ns = ended.brief ? beside.collectors_part_ns(ended.cpu_ns) : ended.cpu_ns;
  if (kind == Kind::kMajor) pace_.restart();
  overhead_.record(
      {kind == Kind::kMinor, cpu_ns + ended.earlier_cpu_ns, ended.wall_ns, now.process_cpu_ns});

  last_.after = now;
  last_.survived_bytes = now.survived_bytes();
  last_.gc_cpu_ns = cpu_ns;
  last_.gc_wall_ns = ended.wall_ns;
  last_.pause_ns = ended.pause_ns.value_or(ended.wall_ns);
  last_.brief = ended.brief;
  last_.fell_short =
      ended.brief && served_ && !served_.brief && now.brief_major == policy::BriefMajor::kDelayed;
  last_.grown_bytes = beside.grown_bytes;
  last_.weak_entries = ended.weak_entries;
  last_.cache_entries = ended.cache_entries;
  last_.windowed_overhead_fraction =
      overhead_.windowed_fraction(static_cast<int>(setup.knobs().gc_cpu_window));
  swept_during_bytes_ = swept_bytes_ - swept_before_bytes_;
  attribute(setup);
  proven_at_end_bytes_ = last_.proven_bytes();

  ++tally_.collections;
  tally_.majors += kind == Kind::kMajor ? 1 : 0;
  if (last_.requested) {
    ++tally_.requested;
    tally_.requested_pause_ns += std::max<int64_t>(last_.pause_ns, 0);
  }
  // Time off the core is not the collection's doing.
  const int64_t budget_ns = setup.knobs().max_pause_ns;
  if (served_.reason == Reason::kIdle && budget_ns > 0 &&
      std::min(last_.pause_ns, cpu_ns) > budget_ns) {
    tally_.quiet_pause_ns = std::max(tally_.quiet_pause_ns, last_.pause_ns);
  }
  frees_late_ = ended.frees_late || setup.runtime.frees_late;
  before_ = learned_;
  learn(setup);
}

void Collections::disown(const Setup& setup, int64_t bytes) {
  if (!std::exchange(frees_late_, false)) return;
  last_.attributed_bytes = std::max(last_.proven_bytes() - std::max<int64_t>(bytes, 0),
                                    std::min(last_.proven_bytes(), proven_at_end_bytes_));
  learn(setup);
}

void Collections::restart_in_child() {
  frees_late_ = false;
  learned_.savings.restart();
  learned_.charged_ns = learned_.dearest_ns = 0;
  overhead_ = {};
  tally_ = {};
}

}  // namespace gcpace::engine
