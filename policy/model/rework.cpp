#include "policy/model/rework.h"

#include <utility>

namespace gcpace::policy {
namespace {

// A trial shows a change if a byte takes this many times as long, or an entry this many times as
// much. Raising it has a cache emptied in a program that also makes garbage, and lowering it
// mistakes noise for either.
constexpr double kTellingFactor = 1.5;

}  // namespace

void Rework::add(const Collection& done) {
  const double ran_ns = real(done.before.process_cpu_ns) -
                        real(std::exchange(ended_cpu_ns_, done.after.process_cpu_ns));
  if (!done.requested || done.reclaimed_bytes() < kNoiseBytes) return;
  const double ns_per_byte =
      std::max(ran_ns, 0.0) / real(std::max(done.before.increase_bytes, kGrainBytes));

  if (done.weak_entries <= 0 || done.cache_entries <= 0) {
    stage_ = Stage::kNone;
    return;
  }
  const double entry_bytes = real(done.reclaimed_bytes()) / real(done.weak_entries);
  const int64_t cache_bytes =
      clamp_bytes(entry_bytes * real(done.cache_entries), 0, kNeverBytes / 4);
  if (stage_ == Stage::kNone && done.cache_entries / 2 >= disproven_entries_) {
    stage_ = Stage::kOnTrial;
    bytes_ = cache_bytes;
    entry_bytes_ = entry_bytes;
    ns_per_byte_ = ns_per_byte;
    return;
  }
  if (stage_ != Stage::kOnTrial) return;
  if (ns_per_byte >= kTellingFactor * ns_per_byte_) {
    stage_ = Stage::kProven;
    bytes_ = std::min(bytes_, done.reclaimed_bytes());
  } else if (entry_bytes >= kTellingFactor * entry_bytes_) {
    // It grew on as fast as before, and not by new entries.
    stage_ = Stage::kNone;
    disproven_entries_ = done.cache_entries;
  } else {
    // It is larger than it seemed.
    bytes_ = clamp_bytes(real(done.reclaimed_bytes()), cache_bytes, kNeverBytes / 4);
  }
}

}  // namespace gcpace::policy
