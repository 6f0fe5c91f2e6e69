#include "policy/resident/give_back.h"

namespace gcpace::policy {
namespace {

// Less free memory than this, or than this share of the process, stays. Lowering them has the free
// lists walked for less.
constexpr int64_t kLeastSpareBytes = 8 * kMebibyte;
constexpr int64_t kLeastSpareShare = 16;

// The last attempt must have been paid for, out of this much of the CPU target. A busy program may
// well be using its free memory in turns, so it gets less. Raising them costs page faults.
constexpr double kQuietShareOfTarget = 0.5;
constexpr double kBusyShareOfTarget = 0.2;

// Unpaid, pages still go once a quiet has lasted this many times as long as the one that ended in
// their return, or for a minute. Raising these leaves memory resident after the last of many
// bursts.
constexpr double kLongerQuietFactor = 1.5;
constexpr double kLongestQuietNs = 60e9;

// The first reading after a sleep may be the start of the next burst, so free memory must then hold
// steady for this long.
constexpr int64_t kSteadyNs = 100'000'000;

// Near the memory limit nothing waits, and the attempts take one part in this many of the time.
constexpr double kPressedWaitFactor = 20;

}  // namespace

void GiveBack::follow_returns(const Observation& now, const ResidentAccount& account) {
  const int64_t returned_bytes =
      std::clamp(account.held_bytes() - last_.held_bytes, last_.returned_bytes, last_.given_bytes);
  last_.faults_ns += real(returned_bytes - last_.returned_bytes) * now.fault_ns_per_byte;
  last_.returned_bytes = returned_bytes;
  if (!last_.quiet_since_ns) return;
  last_.quiet_ns = now.now_ns - *last_.quiet_since_ns;
  if (last_.came_back()) last_.quiet_since_ns.reset();
}

void GiveBack::follow(const Knobs& knobs, const Observation& now, const ResidentAccount& account) {
  if (steps_) return;
  follow_returns(now, account);
  const ResidentReading& reading = account.last();
  stuck_bytes_ = std::min(stuck_bytes_, account.free_bytes());
  const int64_t spare_bytes = account.free_bytes() - stuck_bytes_;
  const int64_t enough_bytes = std::max(
      kLeastSpareBytes, reading.anonymous_bytes.value_or(account.held_bytes()) / kLeastSpareShare);
  if (unused_) {
    unused_->least_bytes = std::min(unused_->least_bytes, spare_bytes - reading.dip_bytes);
    // All free pages go at once, so most of them must have waited.
    if (unused_->least_bytes < std::max(enough_bytes, spare_bytes / 2)) unused_.reset();
  }
  if (!unused_ && spare_bytes >= enough_bytes) {
    unused_ = {now.now_ns, spare_bytes, now.now_ns, now.now_ns, reading.allocated_bytes};
  }
  if (unused_) {
    const bool busy = reading.allocated_bytes - unused_->counted_allocated_bytes > spare_bytes / 2;
    if (busy) unused_->quiet_since_ns = now.now_ns;
    if (busy || now.now_ns - unused_->counted_ns > knobs.idle_delay_ns) {
      unused_->counted_ns = now.now_ns;
      unused_->counted_allocated_bytes = reading.allocated_bytes;
    }
    const bool is_falling = spare_bytes < unused_->ripe_bytes - unused_->ripe_bytes / 16;
    if (now.now_ns - unused_->since_ns >= knobs.idle_delay_ns &&
        (!unused_->ripe_ns || is_falling)) {
      unused_->ripe_ns = now.now_ns;
      unused_->ripe_bytes = spare_bytes;
    }
  }
  was_quiet_ = unused_ && now.now_ns - unused_->quiet_since_ns >= knobs.idle_delay_ns / 2;
}

bool GiveBack::is_due(const Knobs& knobs, const Observation& now, bool is_pressed) const {
  if (steps_) return true;
  if (!unused_) return false;
  if (is_pressed && real(now.now_ns - last_.ended_ns) >= kPressedWaitFactor * last_.cost_ns()) {
    return true;
  }
  if (knobs.idle_delay_ns == 0 || !unused_->ripe_ns || now.now_ns - *unused_->ripe_ns < kSteadyNs) {
    return false;
  }
  const double share =
      knobs.gc_cpu_target_fraction * (was_quiet_ ? kQuietShareOfTarget : kBusyShareOfTarget);
  if (last_.cost_ns() <= share * real(now.process_cpu_ns - last_.ended_cpu_ns)) return true;
  // Pages that have not come back cost only the attempt, which an idle process pays in time.
  const double wait_ns = last_.came_back() ? kLongerQuietFactor * real(last_.quiet_ns) : 0;
  return was_quiet_ && last_.own_ns <= share * real(now.now_ns - last_.ended_ns) &&
         real(now.now_ns - unused_->quiet_since_ns) >= std::min(wait_ns, kLongestQuietNs);
}

bool GiveBack::is_affordable(const Knobs& knobs, const Observation& now) const {
  return !last_.came_back() || last_.cost_ns() <= kQuietShareOfTarget *
                                                      knobs.gc_cpu_target_fraction *
                                                      real(now.process_cpu_ns - last_.ended_cpu_ns);
}

void GiveBack::on_step(int64_t given_bytes, int64_t cpu_ns) {
  const Steps earlier = steps_.value_or(Steps{});
  steps_ = {earlier.given_bytes + given_bytes, earlier.cpu_ns + cpu_ns};
}

int64_t GiveBack::on_done(const Observation& now, const ResidentAccount& account,
                          int64_t given_bytes, int64_t cpu_ns) {
  on_step(given_bytes, cpu_ns);
  const Steps all = *steps_;
  earlier_ns_ += last_.cost_ns();
  given_bytes_ += all.given_bytes;
  last_ = {now.now_ns, now.process_cpu_ns, account.held_bytes(), all.given_bytes,
           0,          real(all.cpu_ns)};
  if (unused_ && was_quiet_) last_.quiet_since_ns = unused_->quiet_since_ns;
  on_refused(account);
  return all.given_bytes;
}

void GiveBack::on_refused(const ResidentAccount& account) {
  stuck_bytes_ = account.free_bytes();
  unused_.reset();
  steps_.reset();
}

}  // namespace gcpace::policy
