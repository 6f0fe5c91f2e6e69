// The one model of the runtime's collector: for each kind of collection, what it frees, what it
// costs and how long it stops the program. It learns from every collection, the runtime's own
// included. Every rule that needs one of those asks here. Not thread-safe.
#pragma once

#include <array>

#include "policy/model/rework.h"
#include "policy/model/share.h"
#include "policy/model/times.h"
#include "policy/model/yield.h"

namespace gcpace::policy {

class CollectorModel {
 public:
  void learn(const Knobs& knobs, const Collection& done);

  // The share of growth that a requested collection is hoped to free. It starts at 1.
  [[nodiscard]] double hoped_yield(Kind kind) const { return of(kind).yield.hoped(); }
  // What collections have shown, which starts at nothing: the garbage among growth since the last
  // collection, and among what that one left.
  [[nodiscard]] int64_t young_garbage_bytes(int64_t young_bytes) const;
  [[nodiscard]] int64_t old_garbage_bytes(int64_t old_bytes) const { return old_.of(old_bytes); }
  [[nodiscard]] double young_share() const { return young_.value(); }
  // The shown garbage that a whole major would free, in bytes that take memory, and the part of it
  // that a minor would not.
  [[nodiscard]] double garbage_bytes(const Observation& now) const;
  [[nodiscard]] double major_garbage_bytes(const Observation& now) const;
  // Growth that no whole major has looked at.
  [[nodiscard]] double unexamined_bytes(const Observation& now) const {
    return real(now.old_increase_bytes) + left_by_partial_bytes_;
  }

  // The whole price of collecting now instead of later: CPU time, and the program's rework.
  [[nodiscard]] double cost_ns(Kind kind, const Observation& now) const;
  [[nodiscard]] bool has_timed(Kind kind) const { return !of(kind).cost.is_empty(); }
  [[nodiscard]] const Rework& rework() const { return rework_; }
  // The page faults that freeing a byte early saves, by its reuse. A block with a mapping of its
  // own is never reused, and neither is other memory.
  [[nodiscard]] double saved_ns_per_byte(const Observation& now) const;

  // Of a whole major.
  [[nodiscard]] int64_t pause_ns(const Observation& now) const { return pause_.predicted_ns(now); }
  // Of the last major of any kind. The time is 0 before the first.
  [[nodiscard]] int64_t last_major_cpu_ns() const { return last_major_cpu_ns_; }
  // When that began, plus its pause: since then the program has been free to grow.
  [[nodiscard]] std::optional<int64_t> resumed_ns() const { return resumed_ns_; }

 private:
  struct OfKind {
    CostFit cost;
    Yield yield;
  };
  // Allocation so far, and the part of it that was in mappings of their own.
  struct Allocation {
    int64_t bytes;
    int64_t mapped_bytes;
  };

  [[nodiscard]] const OfKind& of(Kind kind) const { return kinds_[kind == Kind::kMajor ? 1 : 0]; }
  void learn_garbage(const Collection& done);
  void learn_reuse(const Knobs& knobs, const Collection& done);

  std::array<OfKind, 2> kinds_{};
  Share young_;
  Share old_;
  PauseFit pause_;
  Rework rework_;
  std::optional<Allocation> allocation_;
  double mapped_share_ = 0;
  double left_by_partial_bytes_ = 0;  // Since the last major that looked at everything.
  bool was_partial_ = false;
  int64_t last_major_cpu_ns_ = 0;
  std::optional<int64_t> resumed_ns_;
};

}  // namespace gcpace::policy
