#include "policy/pause_budget.h"

#include <algorithm>
#include <cstdlib>

namespace gcpace::policy {
namespace {

// A pause just over the budget needs this much garbage, and a longer one more, by the square root.
// Freeing takes time too, so a demand in proportion could never be met. Raising it costs memory.
constexpr double kMuchGarbageBytes = 128 * kMebibyte;

// Where no collection has shown any garbage, this share of growth is taken to be. Without it, one
// slow collection could end pacing for good. Raising it pauses programs that only grow.
constexpr double kLeastYield = 1.0 / 16;

// A small heap's pause is mostly overhead, so a measurement scales the guess by this at most.
constexpr double kLargestCorrection = 2;

// How long a delayed brief major keeps garbage waiting, on average. What piles up meanwhile is
// predicted from the growth so far, and is at most so many times that, since a burst may end.
constexpr double kMeanDelayNs = 500e6;
constexpr double kLongestReach = 4;

// In case freeing is blamed wrongly, one part in this many of a pause always counts.
constexpr double kLeastFixedShare = 8;

}  // namespace

bool is_pause_affordable(const Knobs& knobs, int64_t pause_ns, double garbage_bytes) {
  if (knobs.max_pause_ns == 0 || pause_ns <= knobs.max_pause_ns) return true;
  return garbage_bytes >=
         kMuchGarbageBytes * __builtin_sqrt(real(pause_ns) / real(knobs.max_pause_ns));
}

// The garbage that only a whole major would spare the program.
double PauseBudget::garbage_bytes(const Observation& now) const {
  if (now.brief_major == BriefMajor::kComplete) return 0;
  if (now.brief_major == BriefMajor::kDelayed) {
    if (!major_began_ns_) return 0;
    const double since_ns = std::max(real(now.now_ns) - real(*major_began_ns_), 1.0);
    return yield_ * real(now.old_increase_bytes) * std::min(kMeanDelayNs / since_ns, kLongestReach);
  }
  return std::max(yield_, kLeastYield) * (real(now.old_increase_bytes) + real(unexamined_bytes_));
}

PauseBudget::Allowed PauseBudget::allowed(const Knobs& knobs, const Observation& now) const {
  if (is_pause_affordable(knobs, predicted_ns(now), garbage_bytes(now))) return Allowed::kWhole;
  return now.brief_major == BriefMajor::kNone ? Allowed::kNothing : Allowed::kBrief;
}

int64_t PauseBudget::predicted_ns(const Observation& now) const {
  if (!measured_ns_) return now.guessed_major_ns;
  const double fixed_ns =
      std::max(real(*measured_ns_) - freeing_ns_per_byte_ * real(freed_then_bytes_),
               real(*measured_ns_) / kLeastFixedShare);
  if (guessed_then_ns_ <= 0) return clamp_bytes(fixed_ns, now.guessed_major_ns);
  const double correction = fixed_ns / real(guessed_then_ns_);
  const double change_ns = real(now.guessed_major_ns) - real(guessed_then_ns_);
  return clamp_bytes(
      fixed_ns +
          change_ns * (change_ns > 0 ? std::min(correction, kLargestCorrection) : correction),
      0);
}

void PauseBudget::measure(const Collection& done) {
  // Time off the core is not the heap's doing, and neither is that of parallel threads.
  const int64_t pause_ns = std::max<int64_t>(std::min(done.pause_ns, done.gc_cpu_ns), 0);
  const int64_t freed_bytes = done.requested ? done.reclaimed_bytes() : 0;
  const int64_t guessed_ns = done.after.guessed_major_ns;
  // Two majors of one heap that freed very different amounts show what freeing costs.
  const auto [less, more] = std::minmax(freed_bytes, freed_then_bytes_);
  if (measured_ns_ && less > kMebibyte && more / 2 > less &&
      std::abs(guessed_ns - guessed_then_ns_) <= guessed_then_ns_ / 4) {
    freeing_ns_per_byte_ =
        std::max(real(pause_ns - *measured_ns_) / real(freed_bytes - freed_then_bytes_), 0.0);
  }
  measured_ns_ = pause_ns;
  guessed_then_ns_ = guessed_ns;
  freed_then_bytes_ = freed_bytes;
}

void PauseBudget::on_end(const Knobs& knobs, const Collection& done) {
  const bool major = done.kind == Kind::kMajor;
  const int64_t growth_bytes = major ? done.before.old_increase_bytes : done.before.increase_bytes;
  const bool telling = growth_bytes > knobs.limit_bytes / 4;
  const double yield =
      telling ? std::min(real(done.reclaimed_bytes()) / real(growth_bytes), 1.0) : 0;
  if (!major) {
    // Where we cannot ask for minors, only a major can free what they would have.
    if (!done.before.has_generations) yield_ = std::max(yield_, yield);
    return;
  }
  major_began_ns_ = done.before.now_ns;
  if (done.brief && done.before.brief_major != BriefMajor::kPartial) {
    unexamined_bytes_ = 0;
    if (telling) yield_ = yield;
  } else if (done.brief) {
    unexamined_bytes_ =
        clamp_bytes(real(unexamined_bytes_) + real(growth_bytes) - real(done.reclaimed_bytes()), 0);
    yield_ = 0;  // What it left has not been shown to be garbage.
  } else {
    if (done.pause_ns > 0) measure(done);
    unexamined_bytes_ = 0;
    if (telling) yield_ = yield;
  }
}

}  // namespace gcpace::policy
