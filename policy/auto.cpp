#include "policy/auto.h"

#include <algorithm>

namespace gcpace::policy {
namespace {

// Freeing a byte earns the target's share of this much running time at once, where the program has
// run that long. It is about the least that making a byte of garbage takes. Raising it has fast
// garbage spend the whole target sooner.
constexpr double kMakingNsPerByte = 3;

// The saved page faults are an estimate, so a lower target than this spends only part of them.
constexpr double kTrustingTarget = Knobs{}.gc_cpu_target_fraction;

// The whole target is spent only to free this many times `limit`, and less in proportion to free
// less. Slow garbage then follows a square-root rule. Raising it saves CPU and costs memory there.
constexpr double kAmpleLimits = 8;

// Minors rarely need all that they earn, and each promotes some garbage that only a major can free.
// This share of what they free counts toward that major.
constexpr double kMinorShare = 1.0 / 16;

// However little a kind has freed, it is assumed to free this share, and so is tried again in the
// end. Raising it finds new garbage sooner, and costs programs that make none.
constexpr double kLeastYield = 1.0 / 16;

// After a collection that freed most of the growth, the limit rises by this factor at most. A first
// collection is often several times dearer than the rest.
constexpr double kLargestStep = 3;

// The same if the first has already waited for the cost that was guessed from the heap.
constexpr double kLargestStepAfterGuess = 1.5;

// The weight of the newest collection in the cost model.
constexpr double kNewCostWeight = 0.4;

// The same for the yield. Each collection that frees nothing makes the next wait 4 times as long,
// and one that frees everything undoes nearly all of that.
constexpr double kNewYieldWeight = 0.75;

}  // namespace

void CostModel::add(double freed_bytes, double cost_ns) {
  const double weight = empty_ ? 1 : kNewCostWeight;
  empty_ = false;
  const double bytes_off = freed_bytes - mean_bytes_;
  const double ns_off = cost_ns - mean_ns_;
  mean_bytes_ += weight * bytes_off;
  mean_ns_ += weight * ns_off;
  variance_ = (1 - weight) * (variance_ + weight * bytes_off * bytes_off);
  covariance_ = (1 - weight) * (covariance_ + weight * bytes_off * ns_off);

  // Collections of one size say nothing about the slope, so it then keeps its last value. In case
  // that is wrong, an eighth of the cost always counts as fixed.
  const double inertia = 0.01 * mean_bytes_ * mean_bytes_ + real(kMebibyte) * real(kMebibyte);
  slope_ns_per_byte_ =
      std::max(0.0, (covariance_ + inertia * slope_ns_per_byte_) / (variance_ + inertia));
  fixed_ns_ = std::clamp(mean_ns_ - slope_ns_per_byte_ * mean_bytes_, mean_ns_ / 8, mean_ns_);
}

void Worth::learn(const Knobs& knobs, const Collection& done) {
  // glibc maps every large block until one has been freed, so nothing counts before that.
  if (!since_) {
    if (done.requested && done.reclaimed_bytes() > knobs.limit_bytes / 4) since_ = done.after;
    return;
  }
  const int64_t allocated_bytes = done.after.allocated_bytes - since_->allocated_bytes;
  if (allocated_bytes <= knobs.limit_bytes) return;
  const double mapped = real(done.after.mapped_bytes - since_->mapped_bytes);
  mapped_share_ += kNewCostWeight * (std::min(mapped / real(allocated_bytes), 1.0) - mapped_share_);
  since_ = done.after;
}

double Worth::saved_ns_per_byte(const Observation& now) const {
  const double other_share =
      real(now.other_old_increase_bytes) / std::max(real(now.old_increase_bytes), 1.0);
  return (1 - std::max(mapped_share_, other_share)) * now.fault_ns_per_byte;
}

void Auto::Estimate::learn(const Knobs& knobs, const Worth& worth, const Collection& done,
                           int64_t growth_bytes) {
  // The memory limit or idle time can bring a collection long before the limit.
  const int64_t reach_bytes = std::max(growth_bytes, limit_bytes(knobs, worth, done.before, 0));
  const double freed = real(done.reclaimed_bytes());
  const bool guessed =
      done.kind == Kind::kMajor && cost.is_empty() && done.before.guessed_major_ns > 0;
  const double most_next_bytes = guessed ? std::max(kLargestStep * real(knobs.limit_bytes),
                                                    kLargestStepAfterGuess * real(reach_bytes))
                                         : kLargestStep * real(reach_bytes);
  cost.add(freed, std::max(real(done.gc_cpu_ns), 0.0));
  ended_cpu_ns = done.after.process_cpu_ns;
  bonus_ns = 0;
  // The runtime's own collections come at times that have nothing to do with these bytes, most of
  // them during start-up, when all is alive.
  if (done.requested && growth_bytes > 0) {
    yield += kNewYieldWeight * (std::min(freed / real(growth_bytes), 1.0) - yield);
    most_bytes = freed > real(growth_bytes) / 2 ? clamp_bytes(most_next_bytes, 0) : kNeverBytes;
  }
}

// Solves for growth:
//   fixed cost = yield * (saved * growth + target * min(since, (making + since / ample) * growth))
// where `since` is the CPU time since the last one, and `saved` is the page faults that a byte
// saves.
int64_t Auto::Estimate::limit_bytes(const Knobs& knobs, const Worth& worth, const Observation& now,
                                    int64_t least_bytes, double guessed_ns) const {
  const double target = knobs.gc_cpu_target_fraction;
  const double since_ns = std::max(real(now.process_cpu_ns) - real(ended_cpu_ns), 0.0);
  const double saved_ns = worth.saved_ns_per_byte(now) * std::min(target / kTrustingTarget, 1.0);
  const double owed_ns = cost.fixed_ns(guessed_ns) / std::max(yield, kLeastYield) - bonus_ns;
  const double ample_bytes = kAmpleLimits * real(knobs.limit_bytes);
  const double unpaid_ns = owed_ns - target * since_ns;
  return clamp_bytes(
      std::max(unpaid_ns > 0 ? unpaid_ns / saved_ns : 0,
               owed_ns / (saved_ns + target * (kMakingNsPerByte + since_ns / ample_bytes))),
      least_bytes, std::max(least_bytes, most_bytes));
}

void Auto::on_end(const Knobs& knobs, const Collection& done) {
  const bool own_minor = done.kind == Kind::kMinor && !done.requested;
  settled_bytes_ = own_minor ? done.before.survived_bytes() : kNeverBytes;
  worth_.learn(knobs, done);
  if (done.kind == Kind::kMajor) {
    major_.learn(knobs, worth_, done, done.before.old_increase_bytes);
    minor_.ended_cpu_ns = major_.ended_cpu_ns;
  } else if (done.kind == Kind::kMinor) {
    minor_.learn(knobs, worth_, done, done.before.increase_bytes);
    const double saved_ns = real(done.reclaimed_bytes()) * worth_.saved_ns_per_byte(done.after);
    if (done.requested) major_.bonus_ns += kMinorShare * saved_ns;
  }
}

Plan Auto::plan(const Knobs& knobs, const Observation& now) const {
  const double guessed_ns = real(now.guessed_major_ns);
  if (!now.has_generations) {
    return {.old_limit_bytes =
                major_.limit_bytes(knobs, worth_, now, knobs.limit_bytes, guessed_ns)};
  }
  const int64_t minor_bytes = minor_.limit_bytes(knobs, worth_, now, knobs.limit_bytes);
  const int64_t major_bytes =
      major_.limit_bytes(knobs, worth_, now, knobs.limit_bytes / 2, guessed_ns);
  // While minors pay about as soon they get the first try, and a major is judged by what they
  // leave.
  const int64_t unsettled_bytes =
      clamp_bytes(real(now.survived_bytes()) - real(settled_bytes_), 0, minor_bytes);
  const int64_t young_bytes =
      minor_bytes / 2 <= major_bytes ? now.increase_bytes + unsettled_bytes : 0;
  return {minor_bytes, Kind::kMinor, std::min(major_bytes + young_bytes, kNeverBytes), young_bytes};
}

}  // namespace gcpace::policy
