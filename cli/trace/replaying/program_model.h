// Drives the engine under any policy, with a model of the program that is built from the recorded
// collections. docs/accounting.md states the model.
#pragma once

#include "cli/json.h"
#include "counters/totals.h"
#include "engine/engine.h"
#include "options/settings.h"

namespace gcpace::cli {

class ProgramModel {
 public:
  struct Result {
    int64_t peak_live_bytes = 0;
    int64_t requested_collections = 0;
    int64_t gc_cpu_ns = 0;
  };

  explicit ProgramModel(const options::Settings& settings);

  // Runs the stretch of the program that ended in this collection.
  void follow(const Json& record);

  [[nodiscard]] const Result& recorded() const { return recorded_; }
  [[nodiscard]] Result replayed() const;

 private:
  // What one kind of collection has cost lately.
  struct Cost {
    int64_t ns = 0;
    void add(int64_t more_ns) { ns = ns == 0 ? more_ns : (3 * ns + more_ns) / 4; }
  };

  void add_up(int64_t amount);
  engine::Actions tell(const engine::Event& event);
  void grow(int64_t growth, int64_t young, int64_t old, int64_t cpu_ns);
  void collect(policy::Kind kind, int64_t cost_ns);

  counters::Totals totals_;
  engine::Engine engine_;
  Result recorded_;
  Cost minor_;
  Cost major_;
  double young_share_ = 0;
  int64_t cpu_ns_ = 0;
  int64_t young_bytes_ = 0;
  int64_t old_bytes_ = 0;
  int64_t last_live_bytes_ = 0;
  int64_t last_cpu_ns_ = 0;
  int64_t sum_ = 0;
};

}  // namespace gcpace::cli
