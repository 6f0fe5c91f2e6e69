// Plays one process's journal through an engine, and compares its actions with the recorded ones.
// It can be copied, which is how the child of a fork gets its parent's engine. Not thread-safe.
#pragma once

#include "engine/engine.h"
#include "journal/record.h"

namespace gcpace::journal {

class Player {
 public:
  // What one record was.
  struct Step {
    std::optional<Start> start;  // For a child, call inherit() next.
    std::optional<engine::Event> event;
    engine::Actions recorded;
    engine::Actions replayed;
    bool differs = false;
  };

  // Empty if the record is damaged.
  std::optional<Step> play(std::span<const int64_t> words);
  void inherit(const engine::Engine& parent) { engine_ = parent; }

  [[nodiscard]] const engine::Engine& engine() const { return engine_; }
  // Since the last Start.
  [[nodiscard]] int64_t events() const { return events_; }

 private:
  Differences differences_;
  engine::Engine engine_;
  int64_t events_ = 0;
};

}  // namespace gcpace::journal
