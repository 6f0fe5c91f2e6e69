#include "policy/pause_budget.h"

namespace gcpace::policy {
namespace {

// A pause just over the budget needs this much garbage, and a longer one more, by the square root.
// Freeing takes time too, so a demand in proportion could never be met. Raising it costs memory.
constexpr double kMuchGarbageBytes = 128 * kMebibyte;
// A pause grows with the process, so what is hoped for must too. Lowering it stops a large, quiet
// program for little.
constexpr double kMuchOfProcess = 0.25;

// The garbage that only a whole major would spare the program.
double spared_bytes(const Observation& now, const CollectorModel& model, bool is_idle) {
  if (now.brief_major == BriefMajor::kComplete) return 0;
  const double shown_bytes = model.garbage_bytes(now);
  if (now.brief_major != BriefMajor::kDelayed) {
    return std::max(shown_bytes, is_idle ? kLeastYield * model.unexamined_bytes(now) : 0);
  }
  // What would pile up in half of the delay, going by the growth so far.
  const std::optional<int64_t> resumed_ns = model.resumed_ns();
  if (!resumed_ns) return 0;
  const double since_ns = std::max(real(now.now_ns) - real(*resumed_ns), 1.0);
  return shown_bytes * std::min(real(kRecentNs) / since_ns / 2, Share::kReach);
}

}  // namespace

bool is_pause_affordable(const Knobs& knobs, int64_t pause_ns, double garbage_bytes) {
  if (knobs.max_pause_ns == 0 || pause_ns <= knobs.max_pause_ns) return true;
  return garbage_bytes >=
         kMuchGarbageBytes * __builtin_sqrt(real(pause_ns) / real(knobs.max_pause_ns));
}

bool is_whole_major_affordable(const Knobs& knobs, const Observation& now,
                               const CollectorModel& model, bool is_idle, double hoped_bytes,
                               int64_t process_bytes) {
  const bool needs_whole =
      now.brief_major == BriefMajor::kNone || now.brief_major == BriefMajor::kPartial;
  if (needs_whole &&
      hoped_bytes >= std::max(real(knobs.limit_bytes), kMuchOfProcess * real(process_bytes)))
    return true;
  return is_pause_affordable(knobs, model.pause_ns(now), spared_bytes(now, model, is_idle));
}

}  // namespace gcpace::policy
