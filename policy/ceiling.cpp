#include "policy/ceiling.h"

#include <algorithm>

#include "policy/scales.h"

namespace gcpace::policy {
namespace {

// How far collecting may run ahead of its share in a burst.
constexpr double kMostDebtNs = 2 * kMomentNs;
// A collection that leaves this share of the limit free shows that the memory was not needed. It is
// never put off: being slow is better than being killed.
constexpr int64_t kAmpleHeadroomShare = 6;

// After any other, the time that the program gets for each unit spent collecting. They take at
// most 4/9 of the time if they free something, and 1/6 if they do not.
constexpr double kRestAfterUseful = 1.25;
constexpr double kRestAfterUseless = 5;

// Over the limit there is no headroom to divide, so collections come once per this much growth.
int64_t least_step_bytes(const MemoryUse& memory) {
  return std::max(memory.limit_bytes / 100, kGrainBytes);
}

}  // namespace

Kind Ceiling::due(const MemoryUse& memory, const Observation& now, bool allows_major) {
  if (memory.limit_bytes <= 0) return Kind::kNone;
  const int64_t headroom = memory.headroom_bytes();
  if (!measured_) headroom_bytes_ = major_headroom_bytes_ = headroom;
  measured_ = true;
  headroom_bytes_ = std::max(headroom_bytes_, headroom);
  major_headroom_bytes_ = std::max(major_headroom_bytes_, headroom);
  budget_.earn(now.now_ns, 1);
  if (!memory.is_near() || budget_.debt_ns() > kMostDebtNs) return Kind::kNone;

  const auto lost = [&](int64_t earlier_bytes, int64_t quarters) {
    return earlier_bytes - headroom >=
           std::max(earlier_bytes / 4 * quarters, least_step_bytes(memory));
  };
  const bool young_first = now.has_generations && lost(headroom_bytes_, 2);
  if (young_first && major_headroom_bytes_ - headroom_bytes_ < least_step_bytes(memory)) {
    return Kind::kMinor;
  }
  if (allows_major && lost(major_headroom_bytes_, 3)) return Kind::kMajor;
  return young_first ? Kind::kMinor : Kind::kNone;
}

void Ceiling::on_end(const Collection& done, const MemoryUse& memory, bool ours) {
  if (memory.limit_bytes <= 0 || !measured_) return;
  const int64_t headroom = memory.headroom_bytes();
  if (ours) {
    const bool useful = done.reclaimed_bytes() >= least_step_bytes(memory) / 2;
    const bool is_ample = useful && headroom >= memory.limit_bytes / kAmpleHeadroomShare;
    const double rest = is_ample ? 0 : useful ? kRestAfterUseful : kRestAfterUseless;
    budget_.earn(done.before.now_ns, 1);
    budget_.earn(done.after.now_ns, 0);
    budget_.spend(rest * std::max(real(std::min(done.gc_cpu_ns, done.gc_wall_ns)), 0.0));
  }
  if (done.kind != Kind::kSlice) headroom_bytes_ = headroom;
  if (done.kind == Kind::kMajor) major_headroom_bytes_ = headroom;
}

}  // namespace gcpace::policy
