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

}  // namespace

void Ledger::Share::add(int64_t freed_bytes, int64_t grown_bytes) {
  const double kept = kHalfLifeBytes / (kHalfLifeBytes + real(grown_bytes));
  freed_ = kept * freed_ + real(std::clamp<int64_t>(freed_bytes, 0, grown_bytes));
  grown_ = kept * grown_ + real(grown_bytes);
}

void Ledger::learn_shares(const policy::Collection& done, int64_t reclaimed_bytes) {
  const int64_t young_bytes = done.before.increase_bytes;
  const int64_t old_bytes = done.before.old_increase_bytes - young_bytes;
  if (done.kind != Kind::kMajor || old_bytes < kLeastGrowthBytes) {
    young_.add(reclaimed_bytes, young_bytes);
  } else {
    old_.add(reclaimed_bytes - clamp_bytes(young_.value() * real(young_bytes), 0), old_bytes);
  }
}

void Ledger::add(const policy::Collection& done, int64_t reclaimed_bytes,
                 const OwnProgress& progress, double resident_share) {
  learn_shares(done, reclaimed_bytes);
  const bool has_generations = done.before.has_generations;
  if (!done.requested) {
    // Where we ask only for majors, a minor shows by its result whether it reaches our garbage.
    const bool reaches =
        !has_generations &&
        reclaimed_bytes >= std::max(done.before.increase_bytes / 2, kLeastGrowthBytes);
    young_pile_ = {};
    if (done.kind == Kind::kMajor || reaches) old_pile_ = {};
    return;
  }

  // What the runtime would have freed a moment later is no saving, so this one's own part is not.
  saved_bytes_ = std::max(saved_bytes_, young_pile_.bytes + old_pile_.bytes);
  reclaimed_bytes_ += reclaimed_bytes;
  const int64_t touched_bytes =
      clamp_bytes(real(reclaimed_bytes - done.before.untouched_bytes) * resident_share, 0);
  largest_reclaim_bytes_ = std::max(largest_reclaim_bytes_, touched_bytes);
  // A major also frees what has died young.
  const double young_bytes = done.kind == Kind::kMinor ? real(touched_bytes)
                             : has_generations ? young_.value() * real(done.before.increase_bytes)
                                               : 0;
  const int64_t young_part = clamp_bytes(young_bytes, 0, touched_bytes);
  young_pile_ = {young_pile_.bytes + young_part, young_pile_.progress + progress.young};
  old_pile_ = {old_pile_.bytes + touched_bytes - young_part, old_pile_.progress + progress.old};
  if (young_pile_.progress >= 1) young_pile_ = {};
  if (old_pile_.progress >= 1) old_pile_ = {};
}

Ledger::Garbage Ledger::estimate(const policy::Observation& now) const {
  const auto of = [this](int64_t young_bytes, int64_t all_bytes) {
    return clamp_bytes(
        young_.value() * real(young_bytes) + old_.value() * real(all_bytes - young_bytes), 0);
  };
  return {of(now.increase_bytes - now.other_increase_bytes,
             now.old_increase_bytes - now.other_old_increase_bytes),
          of(now.other_increase_bytes, now.other_old_increase_bytes)};
}

}  // namespace gcpace::control
