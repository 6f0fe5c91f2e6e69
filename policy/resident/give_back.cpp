#include "policy/resident/give_back.h"

namespace gcpace::policy {
namespace {

// A change of less than this share of some memory is not worth a thought. Lowering it has the free
// lists walked for less.
constexpr double kLeastSpareShare = 1.0 / 16;
// Unpaid, pages still go once they have lain unused this many times as long as was to be expected.
// Raising it leaves memory resident after the last of many bursts.
constexpr double kLongerGapFactor = 1.5;

int64_t least_share_of(int64_t bytes) { return clamp_bytes(kLeastSpareShare * real(bytes), 0); }

}  // namespace

void GiveBack::add_gap(const Knobs& knobs, int64_t gap_ns) {
  if (gap_ns < knobs.idle_delay_ns) return;
  earlier_gap_ns_ = gap_ns_;
  gap_ns_ = real(gap_ns);
}

// A job that retries waits longer each time, so a longer gap is no sign that the bursts are over.
// Gaps are taken to go on growing as they last did, and at first to double.
double GiveBack::unpaid_wait_ns() const {
  if (!last_.came_back()) return 0;
  if (last_.was_unpaid) return real(kLongestBackOffNs);
  const double trend = earlier_gap_ns_ > 0 ? gap_ns_ / earlier_gap_ns_ : 2;
  return std::min(kLongerGapFactor * std::max(earlier_gap_ns_, trend * gap_ns_),
                  real(kLongestBackOffNs));
}

void GiveBack::follow_returns(const Knobs& knobs, const Observation& now, const Pool& pool) {
  const int64_t returned_bytes = std::clamp(pool.resident_bytes - last_.resident_bytes,
                                            last_.returned_bytes, last_.given_bytes);
  const double faults_ns = real(returned_bytes - last_.returned_bytes) * now.fault_ns_per_byte;
  last_.faults_ns += faults_ns;
  last_.returned_bytes = returned_bytes;
  budget_.spend(faults_ns);
  // It saves up only for the pages that may yet come back.
  budget_.earn(now.process_cpu_ns, kTidyingShareOfTarget * knobs.gc_cpu_target_fraction,
               real(last_.given_bytes - returned_bytes) * now.fault_ns_per_byte);
  if (!last_.unused_since_ns || !last_.came_back()) return;
  add_gap(knobs, now.now_ns - *last_.unused_since_ns);
  last_.unused_since_ns.reset();
}

void GiveBack::follow(const Knobs& knobs, const Observation& now, const Pool& pool) {
  if (steps_) return;
  follow_returns(knobs, now, pool);
  stuck_bytes_ = std::min(stuck_bytes_, pool.free_bytes);
  const int64_t spare_bytes = pool.free_bytes - stuck_bytes_;
  const int64_t enough_bytes = std::max(kWorthwhileBytes, least_share_of(pool.process_bytes));

  if (unused_) {
    unused_->least_bytes = std::min(unused_->least_bytes, spare_bytes - pool.dip_bytes);
    // All free pages go at once, so most of them must have waited.
    if (unused_->least_bytes < std::max(enough_bytes, spare_bytes / 2)) {
      add_gap(knobs, now.now_ns - unused_->since_ns);
      unused_.reset();
    }
  }
  if (!unused_ && spare_bytes >= enough_bytes) unused_ = {now.now_ns, spare_bytes};
  if (!unused_ || now.now_ns - unused_->since_ns < knobs.idle_delay_ns) return;
  if (!unused_->ripe_ns ||
      spare_bytes < unused_->ripe_bytes - least_share_of(unused_->ripe_bytes)) {
    unused_->ripe_ns = now.now_ns;
    unused_->ripe_bytes = spare_bytes;
  }
}

bool GiveBack::is_due(const Knobs& knobs, const Observation& now, const Load& load,
                      bool is_pressed) const {
  if (steps_) return true;
  if (!unused_) return false;
  const double since_ns = real(now.now_ns) - real(last_.ended_ns);
  // Near the memory limit nothing waits, and a low target does not stand in the way.
  const double pressed_share =
      std::max(knobs.gc_cpu_target_fraction, Knobs{}.gc_cpu_target_fraction);
  if (is_pressed && last_.cost_ns() <= pressed_share * since_ns) return true;
  // The first reading after a sleep may be the start of the next burst, so free memory must then
  // stay as it is for a moment.
  if (knobs.idle_delay_ns == 0 || !unused_->ripe_ns || now.now_ns - *unused_->ripe_ns < kMomentNs) {
    return false;
  }
  // Pages that have not come back cost only the attempt, which a quiet process pays in time.
  return budget_.affords() ||
         (load.is_in_lull(knobs) &&
          last_.own_ns <= kTidyingShareOfTarget * knobs.gc_cpu_target_fraction * since_ns &&
          real(now.now_ns - unused_->since_ns) >= unpaid_wait_ns());
}

void GiveBack::on_step(int64_t given_bytes, int64_t cpu_ns) {
  const Steps earlier = steps_.value_or(Steps{});
  steps_ = {earlier.given_bytes + given_bytes, earlier.cpu_ns + cpu_ns};
}

void GiveBack::on_done(const Observation& now, const Pool& pool, int64_t given_bytes,
                       int64_t cpu_ns) {
  on_step(given_bytes, cpu_ns);
  const Steps all = *steps_;
  earlier_ns_ += last_.cost_ns();
  given_bytes_ += all.given_bytes;
  largest_given_bytes_ = std::max(largest_given_bytes_, all.given_bytes);
  last_ = {now.now_ns, pool.resident_bytes, all.given_bytes, real(all.cpu_ns), !is_affordable()};
  if (unused_) last_.unused_since_ns = unused_->since_ns;
  budget_.spend(last_.own_ns);
  on_refused(pool);
}

void GiveBack::on_refused(const Pool& pool) {
  stuck_bytes_ = pool.free_bytes;
  unused_.reset();
  steps_.reset();
}

}  // namespace gcpace::policy
