#include "policy/auto.h"

namespace gcpace::policy {
namespace {

// The whole target is spent only to free this many times `limit`, and less in proportion to free
// less. Slow garbage then follows a square-root rule. Raising it saves CPU and costs memory there.
constexpr double kAmpleLimits = 8;
// After a collection that freed most of the growth, the limit rises by this factor at most. A first
// collection is often several times dearer than the rest.
constexpr double kLargestStep = 3;
// A debt to the CPU target is spread over this many collections. Lowering it lets one dear stretch
// set the peak, and raising it lets a short run pass the target by more.
constexpr double kRepayments = 4;

// The memory that a counted byte stands for. Even blocks that are never touched are taken to hold a
// page in each grain, so that their addresses come back in the end.
double hoped_density(const Observation& now) {
  return std::max(now.touched_share, real(kPageBytes) / real(kGrainBytes));
}

// A guessed cost does not know how fast this machine is. Against a fast machine's page faults it
// would put the first collection off for too long.
Observation priced(Observation now, bool has_timed) {
  if (has_timed) return now;
  now.fault_ns_per_byte = std::max(now.fault_ns_per_byte, Observation{}.fault_ns_per_byte);
  return now;
}

}  // namespace

void Auto::Turn::end(const Knobs& knobs, const Collection& done, const CollectorModel& model) {
  if (done.requested && !done.fell_short && done.growth_bytes() > 0) {
    // A first major that has waited for its guessed cost has taken its step already. The
    // memory limit or idle time can bring any other long before the limit.
    const bool has_waited =
        kind == Kind::kMajor && !model.has_timed(kind) && done.before.guessed_major_ns > 0;
    const double growth_bytes = real(done.growth_bytes());
    const double step_bytes =
        has_waited ? std::max(growth_bytes / kLargestStep, real(knobs.limit_bytes))
                   : std::max(growth_bytes, real(limit_bytes(knobs, done.before, model, 0)));
    const bool was_useful = real(done.reclaimed_bytes()) > growth_bytes / 2;
    const double memory_bytes = std::max(step_bytes * hoped_density(done.before),
                                         std::min(step_bytes, real(knobs.limit_bytes)));
    most_bytes = was_useful ? clamp_bytes(kLargestStep * memory_bytes, 0) : kNeverBytes;
  }
  ended_cpu_ns = done.after.process_cpu_ns;
  bonus_ns = 0;
}

// Solves for growth:
//   owed = yield * (saved * growth + target * min(since, (making + since / ample) * growth))
// where `since` is the CPU time since the last one, and `saved` is the page faults that a byte
// saves.
int64_t Auto::Turn::limit_bytes(const Knobs& knobs, const Observation& now,
                                const CollectorModel& model, int64_t least_bytes) const {
  // Up to its size, a cache's growth is no garbage at all.
  const int64_t cache_bytes = model.rework().bytes();
  if (model.rework().is_on_trial()) return cache_bytes + std::max(cache_bytes, knobs.limit_bytes);
  least_bytes += cache_bytes;

  const double target = knobs.gc_cpu_target_fraction;
  const double since_ns = std::max(real(now.process_cpu_ns) - real(ended_cpu_ns), 0.0);
  // The saved page faults are an estimate, so a target below the default spends only part of them.
  const double saved_ns = model.saved_ns_per_byte(priced(now, model.has_timed(kind))) *
                          std::min(target / Knobs{}.gc_cpu_target_fraction, 1.0);
  const double yield = std::max(model.hoped_yield(kind), now.refilled_share);
  const double owed_ns = model.cost_ns(kind, now) / yield + now.debt_ns / kRepayments - bonus_ns;
  const double ample_bytes = kAmpleLimits * real(knobs.limit_bytes);
  const double earned_ns =
      target * hoped_density(now) * (kMakingNsPerByte + since_ns / ample_bytes);
  const double unpaid_ns = owed_ns - target * since_ns;
  const int64_t most_counted_bytes =
      clamp_bytes(real(most_bytes) / hoped_density(now), least_bytes);
  const int64_t bytes = clamp_bytes(
      std::max(unpaid_ns > 0 ? unpaid_ns / saved_ns : 0, owed_ns / (saved_ns + earned_ns)),
      least_bytes, std::max(least_bytes, most_counted_bytes));
  if (bytes == kNeverBytes) return bytes;
  return std::max(bytes - now.refilled_bytes, std::min(bytes, kGrainBytes));
}

void Auto::on_end(const Knobs& knobs, const Collection& done, const CollectorModel& model) {
  const bool own_minor = done.kind == Kind::kMinor && !done.requested;
  known_old_bytes_ = own_minor ? done.before.survived_bytes() : kNeverBytes;
  if (done.kind == Kind::kMajor) {
    major_.end(knobs, done, model);
    minor_.ended_cpu_ns = major_.ended_cpu_ns;
  } else if (done.kind == Kind::kMinor) {
    minor_.end(knobs, done, model);
    // Each minor promotes some garbage, which only a major can free.
    const double promoted_bytes = done.requested ? kLeastYield * real(done.reclaimed_bytes()) : 0;
    major_.bonus_ns += promoted_bytes * model.saved_ns_per_byte(done.after);
  }
}

Plan Auto::plan(const Knobs& knobs, const Observation& now, const CollectorModel& model) const {
  if (!now.has_generations) {
    return {.old_limit_bytes = major_.limit_bytes(knobs, now, model, knobs.limit_bytes)};
  }
  const int64_t minor_bytes = minor_.limit_bytes(knobs, now, model, knobs.limit_bytes);
  const int64_t major_bytes = major_.limit_bytes(knobs, now, model, knobs.limit_bytes / 2);
  // While minors pay about as soon they get the first try, and a major is judged by what they
  // leave.
  const int64_t unswept_bytes =
      clamp_bytes(real(now.survived_bytes()) - real(known_old_bytes_), 0, minor_bytes);
  const int64_t young_bytes =
      minor_bytes / 2 <= major_bytes ? now.increase_bytes + unswept_bytes : 0;
  return {minor_bytes, Kind::kMinor, std::min(major_bytes + young_bytes, kNeverBytes), young_bytes};
}

}  // namespace gcpace::policy
