#include "policy/resident/hoard.h"

#include <utility>

namespace gcpace::policy {

void Hoard::follow(const Knobs& knobs, const Observation& now, const Load& load, int64_t bytes,
                   int64_t process_bytes) {
  bytes_ = bytes;
  const bool has_grown = process_bytes - process_bytes_ >= kNoiseBytes;
  if (has_grown) grown_ns_ = now.now_ns;
  if (has_grown || process_bytes < process_bytes_) process_bytes_ = process_bytes;
  if (attempt_) {
    const int64_t low_bytes = std::min(attempt_->low_bytes, bytes);
    give_back_.on_step(std::exchange(attempt_->low_bytes, low_bytes) - low_bytes, 0);
    largest_given_bytes_ = std::max(largest_given_bytes_, attempt_->first_bytes - low_bytes);
    if (bytes - low_bytes < kTellingBytes) return;
    end_attempt(now);
  }
  // A burst may have used any of it.
  const bool had_burst = load.lull_began_ns() >= std::exchange(followed_ns_, now.now_ns);
  give_back_.follow(knobs, now, {bytes, bytes, had_burst ? bytes : 0, process_bytes});
}

void Hoard::accept(int64_t bytes) {
  *this = {};
  bytes_ = bytes;
  give_back_.on_refused({bytes, bytes});
}

Yield Hoard::yield() const {
  Yield learned = yield_;
  if (attempt_) {
    learned.add(
        real(attempt_->first_bytes - attempt_->low_bytes) + real(attempt_->other_freed_bytes),
        std::max(attempt_->grown_bytes, 1.0));
  }
  return learned;
}

double Hoard::hoped_bytes(int64_t bytes, double other_bytes) const {
  const int64_t kept_bytes = attempt_ ? attempt_->low_bytes : give_back_.stuck_bytes();
  return yield().hoped() * (std::max(real(bytes) - real(kept_bytes), 0.0) + other_bytes);
}

bool Hoard::is_promising(const Knobs& knobs) const {
  return !attempt_ && give_back_.spare_bytes() > 0 && knobs.idle_delay_ns > 0 &&
         hoped_bytes(bytes_) >= real(knobs.limit_bytes);
}

bool Hoard::is_due(const Knobs& knobs, const Observation& now, const Load& load) const {
  return is_promising(knobs) && load.is_in_lull(knobs) &&
         !has_grown_within(knobs.idle_delay_ns, now) && give_back_.is_due(knobs, now, load, false);
}

void Hoard::end_attempt(const Observation& now) {
  if (!attempt_) return;
  yield_ = yield();
  give_back_.on_done(now, {attempt_->low_bytes, attempt_->low_bytes}, 0, 0);
  attempt_.reset();
}

void Hoard::attempt(const Observation& now, double other_bytes) {
  end_attempt(now);
  const double grown_bytes = std::max(real(bytes_) - real(give_back_.stuck_bytes()), 0.0);
  attempt_ = {bytes_, bytes_, grown_bytes + other_bytes};
  give_back_.on_step(0, 0);
}

void Hoard::add_result(int64_t cpu_ns, int64_t other_freed_bytes) {
  if (!attempt_) return;
  give_back_.on_step(0, std::clamp<int64_t>(cpu_ns, 0, kLongestBackOffNs));
  attempt_->other_freed_bytes = std::max(attempt_->other_freed_bytes, other_freed_bytes);
}

}  // namespace gcpace::policy
