#include "control/ledger.h"

namespace gcpace::control {
namespace {

using policy::clamp_bytes;
using policy::Kind;
using policy::real;

// Less growth than this is within the error of the counts.
constexpr int64_t kLeastGrowthBytes = policy::kMebibyte;

// What a share has learned counts half as much after a collection of this much growth. Raising it
// is slower to see that a program has changed its ways.
constexpr double kHalfLifeBytes = 8 * policy::kMebibyte;

// A share says nothing of growth that is more than this many times what it was learned from.
constexpr double kReach = 8;

}  // namespace

void GarbageShare::add(int64_t freed_bytes, int64_t grown_bytes) {
  if (grown_bytes <= 0) return;
  const double kept = kHalfLifeBytes / (kHalfLifeBytes + real(grown_bytes));
  freed_ = kept * freed_ + real(std::clamp<int64_t>(freed_bytes, 0, grown_bytes));
  grown_ = kept * grown_ + real(grown_bytes);
}

int64_t GarbageShare::of(int64_t grown_bytes) const {
  return clamp_bytes(value() * std::min(real(grown_bytes), kReach * grown_), 0);
}

// The garbage is taken to have come evenly, so the runtime would have collected part of the way in.
int64_t Ledger::Pile::add(int64_t more_bytes, double more_progress) {
  if (progress + more_progress < 1) {
    progress += more_progress;
    return bytes += more_bytes;
  }
  const double period_bytes = real(more_bytes) / more_progress;
  const double rest = std::min(progress + more_progress - 1, 1.0);
  const int64_t most_bytes = bytes + clamp_bytes((1 - progress) * period_bytes, 0);
  *this = rest < 1 ? Pile{clamp_bytes(rest * period_bytes, 0), rest} : Pile{};
  return most_bytes;
}

void Ledger::learn_shares(const policy::Collection& done, int64_t reclaimed_bytes) {
  const int64_t young_bytes = done.before.increase_bytes;
  const int64_t old_bytes = done.before.old_increase_bytes - young_bytes;
  if (done.kind != Kind::kMajor || old_bytes < kLeastGrowthBytes) {
    young_.add(reclaimed_bytes, young_bytes);
  } else {
    old_.add(reclaimed_bytes - young_.of(young_bytes), old_bytes);
  }
}

// Where we ask only for majors, a minor shows by its result whether it reaches our garbage.
void Ledger::add_own(const policy::Collection& done, int64_t reclaimed_bytes) {
  const int64_t grown_bytes = done.before.increase_bytes;
  const bool tells = !done.before.has_generations && grown_bytes >= 2 * kLeastGrowthBytes;
  if (tells && done.kind == Kind::kMinor) minors_miss_ = reclaimed_bytes < grown_bytes / 4;
  tally_.young = {};
  if (done.kind == Kind::kMajor || (tells && !minors_miss_)) tally_.old = {};
}

void Ledger::add(const policy::Collection& done, int64_t reclaimed_bytes,
                 const OwnProgress& progress, double resident_share) {
  learn_shares(done, reclaimed_bytes);
  if (!done.requested) return add_own(done, reclaimed_bytes);

  tally_.reclaimed_bytes += reclaimed_bytes;
  const int64_t touched_bytes =
      clamp_bytes(real(reclaimed_bytes - done.before.untouched_bytes) * resident_share, 0);
  tally_.largest_reclaim_bytes = std::max(tally_.largest_reclaim_bytes, touched_bytes);
  // A major also frees what has died young.
  const bool has_generations = done.before.has_generations;
  const int64_t young_bytes = !has_generations ? 0
                              : done.kind == Kind::kMinor
                                  ? touched_bytes
                                  : std::min(young_.of(done.before.increase_bytes), touched_bytes);
  const double old_progress =
      has_generations || minors_miss_ ? progress.major : std::max(progress.minor, progress.major);
  tally_.highest_bytes =
      std::max(tally_.highest_bytes, tally_.young.add(young_bytes, progress.minor) +
                                         tally_.old.add(touched_bytes - young_bytes, old_progress));
}

int64_t Ledger::garbage_bytes(const policy::Observation& now) const {
  const int64_t young_bytes = now.increase_bytes - now.other_increase_bytes;
  return young_.of(young_bytes) +
         old_.of(now.old_increase_bytes - now.other_old_increase_bytes - young_bytes);
}

int64_t Ledger::saved_bytes(int64_t lying_bytes) const {
  const int64_t now_bytes = tally_.young.bytes + tally_.old.bytes + lying_bytes;
  return std::max<int64_t>(std::max(tally_.highest_bytes, now_bytes) -
                               std::max(tally_.largest_reclaim_bytes, lying_bytes),
                           0);
}

}  // namespace gcpace::control
