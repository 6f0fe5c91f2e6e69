#include "cli/trace/replaying/program_model.h"

#include "cli/failure.h"
#include "engine/counts.h"
#include "options/table.h"
#include "platform/units.h"

namespace gcpace::cli {
namespace {

using policy::Kind;

int64_t amount(const Json& record, const char* key) {
  return policy::clamp_bytes(record.at(key).get<double>(), 0, int64_t{1} << 50);
}

}  // namespace

ProgramModel::ProgramModel(const options::Settings& settings) {
  engine_.handle(engine::settings_for(settings.policy.name, options::effective_knobs(settings)));
}

void ProgramModel::follow(const Json& record) {
  const bool has_generations = record.at("has_generations");
  if (has_generations != engine_.known().setup.runtime.has_generations) {
    engine_.handle(engine::Attached{.has_generations = has_generations});
  }
  const bool major = record.at("kind") == "major";
  const bool own = record.at("reason") == "own";
  const int64_t before = amount(record, "live_before_bytes");
  const int64_t after = amount(record, "live_bytes");
  const int64_t cost_ns = amount(record, "gc_cpu_ns");
  const int64_t cpu_ns = amount(record, "process_cpu_ns");
  const int64_t growth = before - last_live_bytes_;
  const int64_t freed = std::max<int64_t>(before - after, 0);
  add_up(std::abs(growth) + freed + std::abs(cpu_ns - last_cpu_ns_) + cost_ns);
  recorded_.peak_live_bytes = std::max(recorded_.peak_live_bytes, before);
  recorded_.requested_collections += own ? 0 : 1;
  recorded_.gc_cpu_ns += cost_ns;
  if (major || !own || minor_.ns == 0) (major ? major_ : minor_).add(cost_ns);

  const int64_t fresh_garbage = std::clamp<int64_t>(growth, 0, freed);
  if (!major && !own && growth > 0)
    young_share_ = policy::real(fresh_garbage) / policy::real(growth);
  const int64_t young =
      major ? std::min(fresh_garbage, policy::clamp_bytes(young_share_ * policy::real(growth), 0))
            : fresh_garbage;
  grow(growth, young, fresh_garbage - young, std::max<int64_t>(cpu_ns - cost_ns - last_cpu_ns_, 0));
  // It freed more than had just been allocated: that died at some time before now.
  (major ? old_bytes_ : young_bytes_) += freed - fresh_garbage;
  if (own) collect(major ? Kind::kMajor : Kind::kMinor, cost_ns);
  last_live_bytes_ = std::min(before, after);
  last_cpu_ns_ = cpu_ns;
}

ProgramModel::Result ProgramModel::replayed() const {
  const engine::Collections& collections = engine_.known().collections;
  return {totals_.peak_live_bytes(), collections.tally().requested,
          collections.overhead().gc_cpu_ns()};
}

// Every sum in the model is below this one, so none can overflow.
void ProgramModel::add_up(int64_t amount) {
  sum_ += amount;
  if (sum_ < int64_t{1} << 60) return;
  throw Failure(Failure::kFailed, "the trace's bytes and times add up to more than a run's can");
}

// The program never waits, so its CPU clock is the only one.
engine::Actions ProgramModel::tell(const engine::Event& event) {
  engine_.handle(engine::counts_of(totals_, cpu_ns_, cpu_ns_));
  return engine_.handle(event);
}

void ProgramModel::grow(int64_t growth, int64_t young, int64_t old, int64_t cpu_ns) {
  const int64_t steps = std::clamp<int64_t>(growth / kMiB, 1, 4096);
  for (int64_t step = 0; step < steps; ++step) {
    const auto part = [&](int64_t whole) {
      return whole * (step + 1) / steps - whole * step / steps;
    };
    cpu_ns_ += part(cpu_ns);
    young_bytes_ += part(young);
    old_bytes_ += part(old);
    totals_.add({std::max<int64_t>(part(growth), 0), std::max<int64_t>(-part(growth), 0)});
    const Kind kind = tell(engine::Beat{}).request.kind;
    if (kind == Kind::kNone) continue;
    collect(kind, kind == Kind::kMajor && major_.ns != 0 ? major_.ns : minor_.ns);
  }
}

void ProgramModel::collect(Kind kind, int64_t cost_ns) {
  const bool major = kind == Kind::kMajor;
  add_up(cost_ns);
  tell(engine::Began{kind});
  totals_.reset_increase(major);
  totals_.add({0, std::exchange(young_bytes_, 0) + (major ? std::exchange(old_bytes_, 0) : 0)});
  cpu_ns_ += cost_ns;
  tell(engine::Ended{cost_ns, cost_ns});
}

}  // namespace gcpace::cli
