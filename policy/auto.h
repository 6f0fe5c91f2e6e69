// The default policy: run each kind of collection once what it is expected to free pays for it.
// docs/policies.md explains the rule.
#pragma once

#include <string_view>

#include "policy/model/collector.h"

namespace gcpace::policy {

class Auto {
 public:
  static constexpr std::string_view kName = "auto";
  // Above the 32 MiB at which Ruby collects for the bytes that it knows of: a runtime that copes by
  // itself must get there first, or we only double its collections.
  static constexpr int64_t kDefaultLimitBytes = 40 * kMebibyte;

  explicit Auto(const Knobs& /*knobs*/) {}
  void on_end(const Knobs& knobs, const Collection& done, const CollectorModel& model);
  [[nodiscard]] Plan plan(const Knobs& knobs, const Observation& now,
                          const CollectorModel& model) const;

 private:
  // Where one kind of collection stands.
  struct Turn {
    Kind kind;
    int64_t ended_cpu_ns = 0;          // The process's CPU clock when the last one ended.
    int64_t most_bytes = kNeverBytes;  // In memory, which untouched bytes do not take.
    double bonus_ns = 0;               // Earned by the other kind.

    void end(const Knobs& knobs, const Collection& done, const CollectorModel& model);
    [[nodiscard]] int64_t limit_bytes(const Knobs& knobs, const Observation& now,
                                      const CollectorModel& model, int64_t least_bytes) const;
  };

  Turn minor_{Kind::kMinor};
  Turn major_{Kind::kMajor};
  // A minor of the runtime's own may still be sweeping. Until the next collection, only this much,
  // which was live before its growth, is known to be old.
  int64_t known_old_bytes_ = kNeverBytes;
};

}  // namespace gcpace::policy
