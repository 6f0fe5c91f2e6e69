#include "engine/deciding/rest.h"

#include <utility>

namespace gcpace::engine {

using policy::real;

Rest::Answer Rest::should_collect(const Knowledge& known, bool is_idle) const {
  const policy::Observation& now = known.now;
  const policy::CollectorModel& model = known.model();
  const int64_t began_ns = is_idle ? known.load.idle_began_ns() : known.load.lull_began_ns();
  if (owes_another_) return Answer::kYes;
  if (asked_ns_ > began_ns) return Answer::kNo;

  const bool is_heap_grown =
      known.is_heap_promising() &&
      known.sharing.is_worth_copying(now, model, known.hoped_when_quiet_bytes());
  const int64_t grown_bytes = std::max(has_forked_ ? 0 : now.old_increase_bytes,
                                       now.live_bytes - now.untouched_bytes - low_live_bytes_);
  const bool had_garbage =
      known.collections.savings().reclaimed_bytes() - reclaimed_bytes_ >= policy::kNoiseBytes;
  const double telling_bytes = real(known.knobs().limit_bytes) / 2;
  const bool has_blocks = had_garbage || now.touched_share * real(grown_bytes) >= telling_bytes;
  if (!has_blocks && !is_heap_grown) return Answer::kNo;
  // In the middle of a burst, a major would find all alive, and would not be tried again.
  const int64_t still_ns = is_heap_grown ? known.knobs().idle_delay_ns : policy::kMomentNs;
  if (known.heap.hoard.has_grown_within(still_ns, now) ||
      (is_heap_grown && !known.load.has_been_light())) {
    return Answer::kNotYet;
  }
  // Idle time does not pay for work that the program must do again.
  const double rework_ns = model.rework().cost_ns();
  if (rework_ns > 0 && (model.rework().is_on_trial() || !known.cpu.affords(rework_ns))) {
    return Answer::kNo;
  }
  if (is_heap_grown && known.heap.hoard.is_due(known.knobs(), now, known.load)) return Answer::kYes;
  // Unlike an idle process, one that works must have earned the collection first.
  const double cost_ns = real(std::max(model.last_major_cpu_ns(), now.guessed_major_ns));
  const double price_ns = is_idle ? 0 : std::min(cost_ns, real(policy::kRecentNs));
  if (!has_blocks || now.now_ns - began_ns < known.knobs().idle_delay_ns ||
      !budget_.affords(price_ns)) {
    return Answer::kNotYet;
  }
  return Answer::kYes;
}

Rest::Step Rest::beat(const Knowledge& known, const Beat& beat, Requester& requester) {
  const policy::Observation& now = known.now;
  const policy::Knobs& knobs = known.knobs();
  const bool is_idle = known.load.is_idle(knobs);
  const double passed_ns = real(now.now_ns) - real(std::exchange(beat_ns_, now.now_ns));
  const double worked_ns =
      real(now.process_cpu_ns) - real(std::exchange(beat_cpu_ns_, now.process_cpu_ns));
  const double earning_ns = is_idle ? passed_ns : policy::kTidyingShareOfTarget * worked_ns;
  budget_.credit(knobs.gc_cpu_target_fraction * std::max(earning_ns, 0.0), real(policy::kRecentNs));
  low_live_bytes_ = std::min(low_live_bytes_, now.live_bytes);

  const bool has_waited =
      !known.load.is_working() && now.now_ns - known.load.idle_began_ns() >= knobs.idle_delay_ns;
  if (!known.load.is_in_lull(knobs) || known.setup.is_off() || !known.may_request()) {
    return {.is_done = has_waited && known.open.depth == 0};
  }
  Step step;
  const Answer answer = should_collect(known, is_idle);
  if (answer == Answer::kYes) {
    is_second_ = std::exchange(owes_another_, false);
    step.wakes = requester.ask_because_idle(known);
    asked_ns_ = now.now_ns;
    low_live_bytes_ = now.live_bytes;
    reclaimed_bytes_ = known.collections.savings().reclaimed_bytes();
  }
  // The request stands, and a runtime that is asleep serves it when it wakes.
  const bool is_asking = requester.request().reason == Reason::kIdle;
  const bool is_awaited = is_asking && waited_ns(now) < policy::kRecentNs;
  step.is_done = has_waited && answer != Answer::kNotYet && !is_awaited;

  // A collection gives its pages back when it ends, but not those that are freed late.
  if (beat.faulted_bytes && has_waited) {
    faulted_bytes_ = std::min(faulted_bytes_, *beat.faulted_bytes);
    const bool had_burst =
        answer == Answer::kYes || *beat.faulted_bytes - faulted_bytes_ >= policy::kWorthwhileBytes;
    if (had_burst) faulted_bytes_ = *beat.faulted_bytes;
    step.releases = had_burst || (owes_release_ && !is_asking);
    owes_release_ = had_burst || (owes_release_ && is_awaited);
    step.is_done &= !owes_release_;
  }
  return step;
}

void Rest::on_end(const Knowledge& known, const Ended& ended) {
  if (known.collections.served().reason != Reason::kIdle) return;
  budget_.spend(std::max(real(known.collections.last().gc_cpu_ns), 0.0));
  reclaimed_bytes_ = known.collections.savings().reclaimed_bytes();
  // A brief major may have left so little that a whole one, which packs it, is brief too.
  const policy::Collection& done = known.collections.last();
  const int64_t budget_ns = known.knobs().max_pause_ns;
  const bool fits = budget_ns == 0 || known.model().pause_ns(known.now) <= budget_ns;
  const bool can_finish = fits && known.collections.served().brief && !done.is_partial();
  const bool may_repeat = fits || known.now.brief_major != policy::BriefMajor::kNone;
  owes_another_ =
      !is_second_ && known.paces_heap() && ((ended.left_garbage && may_repeat) || can_finish);
}

void Rest::on_fork(const Knowledge& known) {
  owes_another_ = false;
  low_live_bytes_ = known.now.live_bytes;
  reclaimed_bytes_ = known.collections.savings().reclaimed_bytes();
  has_forked_ = true;
}

}  // namespace gcpace::engine
