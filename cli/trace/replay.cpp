// `gcpace replay`: the real controller, over a model of the program that docs/accounting.md states.
#include "cli/trace/replay.h"

#include <iostream>
#include <map>

#include "cli/output.h"
#include "cli/trace/reader.h"
#include "cli/trace/reading/limits.h"
#include "control/controller.h"
#include "control/observation.h"
#include "counters/totals.h"

namespace gcpace::cli {
namespace {

using policy::Kind;

int64_t amount(const Json& record, const char* key) {
  return policy::clamp_bytes(record.at(key).get<double>(), 0, int64_t{1} << 50);
}

struct Outcome {
  int64_t peak_live_bytes = 0;
  int64_t requested_collections = 0;
  int64_t gc_cpu_ns = 0;
};

// What one kind of collection has cost lately.
struct Cost {
  int64_t ns = 0;
  void add(int64_t more_ns) { ns = ns == 0 ? more_ns : (3 * ns + more_ns) / 4; }
};

class Model {
 public:
  explicit Model(const options::Settings& settings) {
    controller_.configure(settings.policy.name, options::effective_knobs(settings), true);
  }

  // Runs the stretch of the program that ended in this collection.
  void follow(const Json& record) {
    has_generations_ = record.at("has_generations");
    const bool major = record.at("kind") == "major";
    const bool own = record.at("reason") == "own";
    const int64_t before = amount(record, "live_before_bytes");
    const int64_t after = amount(record, "live_bytes");
    const int64_t cost_ns = amount(record, "gc_cpu_ns");
    recorded.peak_live_bytes = std::max(recorded.peak_live_bytes, before);
    recorded.requested_collections += own ? 0 : 1;
    recorded.gc_cpu_ns += cost_ns;
    if (major || !own || minor_.ns == 0) (major ? major_ : minor_).add(cost_ns);

    const int64_t growth = before - last_live_bytes_;
    const int64_t freed = std::max<int64_t>(before - after, 0);
    const int64_t fresh_garbage = std::clamp<int64_t>(growth, 0, freed);
    if (!major && !own && growth > 0)
      young_share_ = policy::real(fresh_garbage) / policy::real(growth);
    const int64_t young =
        major ? std::min(fresh_garbage, policy::clamp_bytes(young_share_ * policy::real(growth), 0))
              : fresh_garbage;
    const int64_t cpu_ns = amount(record, "process_cpu_ns");
    count(std::abs(growth) + freed + std::abs(cpu_ns - last_cpu_ns_) + cost_ns);
    grow(growth, young, fresh_garbage - young,
         std::max<int64_t>(cpu_ns - cost_ns - last_cpu_ns_, 0));
    // It freed more than had just been allocated: that died at some time before now.
    (major ? old_bytes_ : young_bytes_) += freed - fresh_garbage;
    if (own) collect(major ? Kind::kMajor : Kind::kMinor, cost_ns);
    last_live_bytes_ = std::min(before, after);
    last_cpu_ns_ = cpu_ns;
  }

  [[nodiscard]] Outcome replayed() const {
    return {totals_.peak_live_bytes(), controller_.tally().requested_collections,
            controller_.overhead().gc_cpu_ns()};
  }

  Outcome recorded;

 private:
  [[nodiscard]] policy::Observation observe() const {
    policy::Observation now = control::observation_of(totals_, cpu_ns_, cpu_ns_);
    now.has_generations = has_generations_;
    return now;
  }

  // Every sum in the model is below this one, so none can overflow.
  void count(int64_t amount) {
    counted_ += amount;
    if (counted_ < int64_t{1} << 60) return;
    throw Failure(Failure::kFailed, "the trace's bytes and times add up to more than a run's can");
  }

  void grow(int64_t growth, int64_t young, int64_t old, int64_t cpu_ns) {
    const int64_t steps = std::clamp<int64_t>(growth / kMiB, 1, 4096);
    for (int64_t step = 0; step < steps; ++step) {
      const auto part = [&](int64_t whole) {
        return whole * (step + 1) / steps - whole * step / steps;
      };
      cpu_ns_ += part(cpu_ns);
      young_bytes_ += part(young);
      old_bytes_ += part(old);
      totals_.add({std::max<int64_t>(part(growth), 0), std::max<int64_t>(-part(growth), 0)});
      controller_.heartbeat(observe());
      controller_.decide(observe(), {});
      const Kind kind = controller_.request().kind;
      if (kind != Kind::kNone)
        collect(kind, kind == Kind::kMajor && major_.ns != 0 ? major_.ns : minor_.ns);
    }
  }

  void collect(Kind kind, int64_t cost_ns) {
    const bool major = kind == Kind::kMajor;
    count(cost_ns);
    controller_.begin(kind, observe());
    totals_.reset_increase(major);
    totals_.add({0, std::exchange(young_bytes_, 0) + (major ? std::exchange(old_bytes_, 0) : 0)});
    cpu_ns_ += cost_ns;
    controller_.end(observe(), {}, {cost_ns, cost_ns});
  }

  counters::Totals totals_;
  control::Controller controller_;
  Cost minor_;
  Cost major_;
  bool has_generations_ = false;
  double young_share_ = 0;
  int64_t cpu_ns_ = 0;
  int64_t young_bytes_ = 0;
  int64_t old_bytes_ = 0;
  int64_t last_live_bytes_ = 0;
  int64_t last_cpu_ns_ = 0;
  int64_t counted_ = 0;
};

Json to_json(const Outcome& outcome) {
  return {{"peak_live_bytes", outcome.peak_live_bytes},
          {"requested_collections", outcome.requested_collections},
          {"gc_cpu_ns", outcome.gc_cpu_ns}};
}

}  // namespace

int execute_command(const ReplayCommand& command) {
  std::map<int64_t, Model> models;
  read_trace(command.trace, [&](const Json& record) {
    if (record.at("type") != "collection") return;
    const auto pid = record.at("pid").get<int64_t>();
    if (models.size() < kMostProcesses || models.contains(pid)) {
      models.try_emplace(pid, command.settings).first->second.follow(record);
    }
  });
  if (models.empty()) {
    throw Failure(Failure::kFailed,
                  printable(command.trace) +
                      " has no collection in it, so nothing says which bytes were garbage");
  }

  const std::string policy(command.settings.policy.name);
  Json json = {{"version", 1}, {"policy", policy}};
  Table table = {{"", "peak live", "requested collections", "GC CPU"}};
  for (const auto& [pid, model] : models) {
    json["processes"].push_back({{"pid", pid},
                                 {"recorded", to_json(model.recorded)},
                                 {"replayed", to_json(model.replayed())}});
    for (const auto& [title, outcome] : {std::pair(std::string("recorded"), model.recorded),
                                         std::pair(policy + ", modelled", model.replayed())}) {
      table.push_back({std::to_string(pid) + " " + title, size_text(outcome.peak_live_bytes),
                       std::to_string(outcome.requested_collections),
                       decimal_text(policy::real(outcome.gc_cpu_ns) / 1e9, 3) + " s"});
    }
  }
  std::cout << (command.json ? to_text(json, 2) + '\n' : format_table(table));
  return 0;
}

}  // namespace gcpace::cli
