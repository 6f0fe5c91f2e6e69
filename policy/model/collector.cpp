#include "policy/model/collector.h"

namespace gcpace::policy {

void CollectorModel::learn_garbage(const Collection& done) {
  const int64_t young_bytes = done.before.increase_bytes;
  const int64_t old_bytes = done.before.old_increase_bytes - young_bytes;
  if (done.kind != Kind::kMajor || old_bytes < kGrainBytes) {
    young_.add(done.proven_bytes(), young_bytes);
  } else if (!done.before.has_generations) {
    // No minor can be asked for, so nothing else will tell the two apart.
    young_.add(done.proven_bytes(), young_bytes + old_bytes);
    old_.add(done.proven_bytes(), young_bytes + old_bytes);
  } else {
    old_.add(done.proven_bytes() - young_.of(young_bytes), old_bytes);
  }
  if (done.kind != Kind::kMajor) return;
  was_partial_ = done.is_partial();
  const double left_bytes = unexamined_bytes(done.before) - real(done.reclaimed_bytes());
  left_by_partial_bytes_ = was_partial_ ? std::max(left_bytes, 0.0) : 0;
}

void CollectorModel::learn_reuse(const Knobs& knobs, const Collection& done) {
  const Allocation now{done.after.allocated_bytes, done.after.mapped_bytes};
  // glibc maps every large block until one has been freed, so nothing counts before that.
  if (!allocation_) {
    if (done.requested && done.reclaimed_bytes() > knobs.limit_bytes / 4) allocation_ = now;
    return;
  }
  const double bytes = real(now.bytes) - real(allocation_->bytes);
  if (bytes <= real(knobs.limit_bytes)) return;
  const double mapped_bytes = real(now.mapped_bytes) - real(allocation_->mapped_bytes);
  mapped_share_ += kNewCostWeight * (std::clamp(mapped_bytes / bytes, 0.0, 1.0) - mapped_share_);
  allocation_ = now;
}

void CollectorModel::learn(const Knobs& knobs, const Collection& done) {
  learn_garbage(done);
  learn_reuse(knobs, done);
  pause_.add(done);
  rework_.add(done);
  if (done.kind == Kind::kSlice) return;

  OfKind& kind = kinds_[done.kind == Kind::kMajor ? 1 : 0];
  const double freed_bytes = real(done.reclaimed_bytes());
  // Of a brief major of its own, a runtime can time only the last pause.
  const int64_t least_ns = done.brief && !done.requested ? done.after.guessed_major_ns : 0;
  if (!done.fell_short) {
    kind.cost.add(freed_bytes, std::max(real(std::max(done.gc_cpu_ns, least_ns)), 0.0));
  }
  // The runtime's own collections come at times that have nothing to do with these bytes, most of
  // them during start-up, when all is alive.
  if (done.requested && done.growth_bytes() > 0) {
    // Less growth than the limit may be no more than a cache that is filling.
    const double weight = std::min(real(done.growth_bytes()) / real(knobs.limit_bytes), 1.0);
    kind.yield.add(freed_bytes, real(done.growth_bytes()), weight);
  }
  if (done.kind != Kind::kMajor) return;
  last_major_cpu_ns_ = done.gc_cpu_ns;
  resumed_ns_ = done.before.now_ns + std::max<int64_t>(done.pause_ns, 0);
}

int64_t CollectorModel::young_garbage_bytes(int64_t young_bytes) const {
  return young_.of(young_bytes - rework_.bytes());
}

double CollectorModel::garbage_bytes(const Observation& now) const {
  // What a partial major freed says nothing of the objects that it did not look at.
  if (was_partial_) return 0;
  return now.touched_share * (real(young_garbage_bytes(now.increase_bytes)) +
                              real(old_garbage_bytes(now.old_increase_bytes - now.increase_bytes)));
}

double CollectorModel::major_garbage_bytes(const Observation& now) const {
  const int64_t young_bytes = now.has_generations ? young_garbage_bytes(now.increase_bytes) : 0;
  return std::max(garbage_bytes(now) - now.touched_share * real(young_bytes), 0.0);
}

double CollectorModel::cost_ns(Kind kind, const Observation& now) const {
  return of(kind).cost.fixed_ns(kind == Kind::kMajor ? real(now.guessed_major_ns) : 0) +
         rework_.cost_ns();
}

double CollectorModel::saved_ns_per_byte(const Observation& now) const {
  const double other_share =
      real(now.other_old_increase_bytes) / std::max(real(now.old_increase_bytes), 1.0);
  return std::max(1 - std::max(mapped_share_, other_share), 0.0) * now.touched_share *
         now.fault_ns_per_byte;
}

}  // namespace gcpace::policy
