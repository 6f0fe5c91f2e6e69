#include "engine/knowledge/savings.h"

namespace gcpace::engine {

using policy::clamp_bytes;
using policy::real;

// The garbage is taken to have come evenly, so the runtime would have collected part of the way in.
int64_t Savings::Pile::add(int64_t more_bytes, double more_progress) {
  if (progress + more_progress < 1) {
    progress += more_progress;
    return bytes = clamp_bytes(real(bytes) + real(more_bytes), 0);
  }
  const double period_bytes = real(more_bytes) / more_progress;
  const double rest = std::min(progress + more_progress - 1, 1.0);
  const int64_t most_bytes = clamp_bytes(real(bytes) + (1 - progress) * period_bytes, bytes);
  *this = rest < 1 ? Pile{clamp_bytes(rest * period_bytes, 0), rest} : Pile{};
  return most_bytes;
}

void Savings::add_reuse(const policy::Collection& last, const policy::Observation& now) {
  if (last.requested) {
    const int64_t other_bytes = last.before.other_bytes - last.after.other_bytes;
    unused_bytes_ = std::max(unused_bytes_, last.reclaimed_bytes() - other_bytes);
  }
  const int64_t reused_bytes =
      std::clamp<int64_t>(now.increase_bytes - now.other_increase_bytes, 0, unused_bytes_);
  unused_bytes_ -= reused_bytes;
  const double mapped_share = real(now.mapped_bytes - last.after.mapped_bytes) /
                              std::max(real(now.allocated_bytes - last.after.allocated_bytes), 1.0);
  reused_ns_ += real(reused_bytes) * std::clamp(1 - mapped_share, 0.0, 1.0) * now.faulted_share *
                now.fault_ns_per_byte;
}

// Where we ask only for majors, a minor shows by its result whether it reaches our garbage.
void Savings::add_own(const policy::Collection& done) {
  const int64_t grown_bytes = done.before.increase_bytes;
  const bool tells = !done.before.has_generations && grown_bytes >= 2 * policy::kGrainBytes;
  if (tells && done.kind == Kind::kMinor) minors_miss_ = done.proven_bytes() < grown_bytes / 4;
  young_ = {};
  if (done.kind == Kind::kMajor || (tells && !minors_miss_)) old_ = {};
}

void Savings::add(const policy::Collection& done, const OwnProgress& progress,
                  const policy::CollectorModel& model) {
  if (!done.requested) return add_own(done);
  reclaimed_bytes_ = clamp_bytes(real(reclaimed_bytes_) + real(done.proven_bytes()), 0);
  spent_ns_ += std::max(real(done.gc_cpu_ns), 0.0) + model.rework().cost_ns();
  // What we have freed so far may have been the same cache, again and again.
  if (model.rework().is_on_trial()) {
    young_ = old_ = {};
    highest_bytes_ = largest_reclaim_bytes_ = 0;
  }

  const int64_t garbage_bytes =
      done.proven_bytes() - done.before.untouched_bytes - model.rework().bytes();
  const int64_t touched_bytes = clamp_bytes(real(garbage_bytes) * done.before.faulted_share, 0);
  largest_reclaim_bytes_ = std::max(largest_reclaim_bytes_, touched_bytes);
  // A major also frees what has died young.
  const bool has_generations = done.before.has_generations;
  const int64_t young_bytes =
      !has_generations ? 0
      : done.kind == Kind::kMinor
          ? touched_bytes
          : std::min(model.young_garbage_bytes(done.before.increase_bytes), touched_bytes);
  const double old_progress =
      has_generations || minors_miss_ ? progress.major : std::max(progress.minor, progress.major);
  highest_bytes_ =
      std::max(highest_bytes_, young_.add(young_bytes, progress.minor) +
                                   old_.add(touched_bytes - young_bytes, old_progress));
}

int64_t Savings::saved_bytes(int64_t lying_bytes) const {
  const int64_t now_bytes = young_.bytes + old_.bytes + lying_bytes;
  return std::max<int64_t>(
      std::max(highest_bytes_, now_bytes) - std::max(largest_reclaim_bytes_, lying_bytes), 0);
}

}  // namespace gcpace::engine
