// The default policy: run each kind of collection once what it is expected to free pays for it.
// docs/policies.md explains the rule and its constants.
#pragma once

#include "policy/policy.h"

namespace gcpace::policy {

// Fits cost = fixed + slope * bytes freed to recent collections. Only the fixed part is the price
// of collecting early: freeing the garbage costs the same whenever it is done.
class CostModel {
 public:
  void add(double freed_bytes, double cost_ns);
  [[nodiscard]] bool is_empty() const { return empty_; }
  // `guess_ns` stands in until there has been a collection.
  [[nodiscard]] double fixed_ns(double guess_ns) const { return empty_ ? guess_ns : fixed_ns_; }

 private:
  bool empty_ = true;
  double mean_bytes_ = 0;
  double mean_ns_ = 0;
  double variance_ = 0;
  double covariance_ = 0;
  double slope_ns_per_byte_ = 0;
  double fixed_ns_ = 0;
};

// What freeing a byte early is worth: the page fault which its reuse saves. A block with a mapping
// of its own is never reused, and neither is other memory.
class Worth {
 public:
  void learn(const Knobs& knobs, const Collection& done);
  [[nodiscard]] double saved_ns_per_byte(const Observation& now) const;

 private:
  std::optional<Observation> since_;
  double mapped_share_ = 0;
};

class Auto {
 public:
  static constexpr std::string_view kName = "auto";
  // Above the 32 MiB at which Ruby collects for the bytes that it knows of: a runtime that copes by
  // itself must get there first, or we only double its collections.
  static constexpr int64_t kDefaultLimitBytes = 40 * kMebibyte;

  explicit Auto(const Knobs& /*knobs*/) {}
  void on_end(const Knobs& knobs, const Collection& done);
  [[nodiscard]] Plan plan(const Knobs& knobs, const Observation& now) const;

 private:
  // What is known about one kind of collection.
  struct Estimate {
    CostModel cost;
    double yield = 1;          // The share of the growth before it that it frees.
    int64_t ended_cpu_ns = 0;  // The process's CPU clock when the last one ended.
    int64_t most_bytes = kNeverBytes;
    double bonus_ns = 0;  // Earned by the other kind.

    void learn(const Knobs& knobs, const Worth& worth, const Collection& done,
               int64_t growth_bytes);
    [[nodiscard]] int64_t limit_bytes(const Knobs& knobs, const Worth& worth,
                                      const Observation& now, int64_t least_bytes,
                                      double guessed_ns = 0) const;
  };

  Worth worth_;
  Estimate minor_;
  Estimate major_;
  // A minor of the runtime's own may still be sweeping. Until the next collection, only this much,
  // which was live before its growth, is known to be old.
  int64_t settled_bytes_ = kNeverBytes;
};

}  // namespace gcpace::policy
