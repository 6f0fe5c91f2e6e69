// How hard the program is working, which is the one answer to "is it quiet?". A service is seldom
// wholly idle, so there are two degrees: a lull of light work, and idleness. Not thread-safe.
#pragma once

#include "policy/budget.h"
#include "policy/scales.h"

namespace gcpace::policy {

// An idle process is looked at this often, so its work is judged over this long.
inline constexpr int64_t kIdleLookNs = 250'000'000;

class Load {
 public:
  // `work_ns` is the CPU time of the program's own since the last call.
  void follow(int64_t now_ns, double work_ns) {
    is_working_ = work_ns > kIdleShare * (real(now_ns) - real(now_ns_));
    now_ns_ = now_ns;
    lull_.follow(now_ns, work_ns, kLightShare, real(kMomentNs));
    idle_.follow(now_ns, work_ns, kIdleShare, kIdleShare * real(kIdleLookNs));
  }

  // Since the last call but one.
  [[nodiscard]] bool is_working() const { return is_working_; }
  // When the last burst ended, and when the last work of any kind did.
  [[nodiscard]] int64_t lull_began_ns() const { return lull_.began_ns.value_or(now_ns_); }
  [[nodiscard]] int64_t idle_began_ns() const { return idle_.began_ns.value_or(now_ns_); }
  // Whether it has been so for long enough to be called that: half of `--idle-delay`.
  [[nodiscard]] bool is_in_lull(const Knobs& knobs) const { return has_lasted(lull_, knobs); }
  [[nodiscard]] bool is_idle(const Knobs& knobs) const { return has_lasted(idle_, knobs); }
  // A young lull may be one long task. This says that its work has been light on the whole.
  [[nodiscard]] bool has_been_light() const { return lull_.work.debt_ns() <= real(kMomentNs) / 2; }

 private:
  // The shares of a core below which work is light, and next to none. Raising the first takes more
  // working programs for quiet ones, and lowering the second keeps one that ticks from being idle.
  static constexpr double kLightShare = 1.0 / 8;
  static constexpr double kIdleShare = 1.0 / 50;

  // A stretch of time in which work has kept to a share, in tasks of a bounded length.
  struct Stretch {
    Budget work;
    std::optional<int64_t> began_ns;

    void follow(int64_t now_ns, double work_ns, double share, double longest_task_ns) {
      work.spend(work_ns);
      work.earn(now_ns, share);
      if (began_ns && work.debt_ns() <= longest_task_ns) return;
      work.forgive_beyond(longest_task_ns / 2);
      began_ns = now_ns;
    }
  };

  [[nodiscard]] bool has_lasted(const Stretch& stretch, const Knobs& knobs) const {
    return knobs.idle_delay_ns > 0 && stretch.began_ns &&
           now_ns_ - *stretch.began_ns >= knobs.idle_delay_ns / 2;
  }

  Stretch lull_;
  Stretch idle_;
  int64_t now_ns_ = 0;
  bool is_working_ = true;
};

}  // namespace gcpace::policy
