// Work that a collection makes the program do again. To the counts, a weak cache that is emptied
// and filled again looks like perfect garbage, so the runtime must tell that the same entries keep
// coming back. That alone is no proof, since a registry also reuses its keys. In a trial, memory is
// therefore left to grow to twice the cache's size. A cache stops short of that, or at least slows
// down. Not thread-safe.
#pragma once

#include "policy/scales.h"

namespace gcpace::policy {

class Rework {
 public:
  // After every collection.
  void add(const Collection& done);

  // What the program would make again after a collection, and the CPU time that this would take.
  [[nodiscard]] int64_t bytes() const { return stage_ == Stage::kNone ? 0 : bytes_; }
  [[nodiscard]] double cost_ns() const { return real(bytes()) * ns_per_byte_; }
  [[nodiscard]] bool is_on_trial() const { return stage_ == Stage::kOnTrial; }

 private:
  enum class Stage : uint8_t { kNone, kOnTrial, kProven };

  Stage stage_ = Stage::kNone;
  int64_t bytes_ = 0;
  // Before the trial.
  double ns_per_byte_ = 0;
  double entry_bytes_ = 0;

  int64_t disproven_entries_ = 0;
  int64_t ended_cpu_ns_ = 0;  // The process's CPU clock when the last collection ended.
};

}  // namespace gcpace::policy
