// An estimate of the page faults that requested collections have saved. Not thread-safe.
#pragma once

#include "policy/policy.h"

namespace gcpace::control {

class Savings {
 public:
  // As a collection begins, with the one before it. What that freed has saved a fault only if the
  // allocator has handed it out again, and not in a mapping of its own.
  void add(const policy::Collection& last, const policy::Observation& now) {
    using policy::real;
    if (last.requested) {
      const int64_t other_bytes = last.before.other_bytes - last.after.other_bytes;
      unused_bytes_ = std::max(unused_bytes_, last.reclaimed_bytes() - other_bytes);
    }
    const int64_t reused_bytes =
        std::clamp<int64_t>(now.increase_bytes - now.other_increase_bytes, 0, unused_bytes_);
    unused_bytes_ -= reused_bytes;
    const double mapped_share =
        real(now.mapped_bytes - last.after.mapped_bytes) /
        std::max(real(now.allocated_bytes - last.after.allocated_bytes), 1.0);
    saved_ns_ += real(reused_bytes) * std::max(1 - mapped_share, 0.0) * now.fault_ns_per_byte;
  }

  [[nodiscard]] int64_t saved_ns() const { return policy::clamp_bytes(saved_ns_, 0); }

 private:
  int64_t unused_bytes_ = 0;
  double saved_ns_ = 0;
};

}  // namespace gcpace::control
