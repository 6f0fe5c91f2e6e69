#include "policy/ceiling.h"

#include <algorithm>

namespace gcpace::policy {
namespace {

// The bucket's size: how far collecting may run ahead of its share in a burst.
constexpr double kMostDebtNs = 200e6;

// A collection that leaves this share of the limit free shows that the memory was not needed. It is
// never held back: being slow is better than being killed.
constexpr int64_t kAmpleHeadroomShare = 6;

// After any other, the time that the program gets for each unit spent collecting. They take at
// most 4/9 of the CPU if they free something, and 1/6 if they do not.
constexpr double kRestAfterUseful = 1.25;
constexpr double kRestAfterUseless = 5;

// Over the limit there is no headroom to divide, so collections come once per this much growth.
int64_t least_step_bytes(const MemoryUse& memory) {
  return std::max(memory.limit_bytes / 100, kMebibyte);
}

}  // namespace

Kind Ceiling::due(const MemoryUse& memory, const Observation& now, bool allows_major) {
  if (memory.limit_bytes <= 0) return Kind::kNone;
  const int64_t headroom = memory.headroom_bytes();
  if (!measured_) headroom_bytes_ = major_headroom_bytes_ = headroom;
  measured_ = true;
  headroom_bytes_ = std::max(headroom_bytes_, headroom);
  major_headroom_bytes_ = std::max(major_headroom_bytes_, headroom);
  drain(now);
  if (!memory.is_near() || debt_ns_ > kMostDebtNs) return Kind::kNone;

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
    drain(done.before);
    drained_ns_ = done.after.now_ns;
    drained_cpu_ns_ = done.after.process_cpu_ns;
    const bool useful = done.reclaimed_bytes() >= least_step_bytes(memory) / 2;
    if (!useful || headroom < memory.limit_bytes / kAmpleHeadroomShare) {
      debt_ns_ +=
          std::max(real(done.gc_cpu_ns), 0.0) * (useful ? kRestAfterUseful : kRestAfterUseless);
    }
  }
  if (done.kind != Kind::kSlice) headroom_bytes_ = headroom;
  if (done.kind == Kind::kMajor) major_headroom_bytes_ = headroom;
}

// By the clock too: a worker that mostly waits would otherwise never pay its debt off.
void Ceiling::drain(const Observation& now) {
  const double ran_ns = std::max({real(now.process_cpu_ns) - real(drained_cpu_ns_),
                                  real(now.now_ns) - real(drained_ns_), 0.0});
  debt_ns_ = std::max(debt_ns_ - ran_ns, 0.0);
  drained_ns_ = now.now_ns;
  drained_cpu_ns_ = now.process_cpu_ns;
}

}  // namespace gcpace::policy
