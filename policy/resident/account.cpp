#include "policy/resident/account.h"

#include "policy/scales.h"

namespace gcpace::policy {

// An allocator that does not tell is taken to keep all that is freed, and to be behind any change
// of resident memory that its traffic could explain.
int64_t ResidentAccount::extent_at(const ResidentReading& now, std::optional<int64_t> grown) const {
  if (now.allocator_bytes) return std::max(*now.allocator_bytes, now.live_bytes);
  if (!grown) return std::max(extent_bytes_, now.live_bytes + now.dip_bytes);
  const int64_t most_free_bytes =
      extent_bytes_ - last_.live_bytes + std::max<int64_t>(now.freed_bytes - last_.freed_bytes, 0);
  return std::clamp(extent_bytes_ + *grown, now.live_bytes, now.live_bytes + most_free_bytes);
}

// Resident memory has grown by one amount, and the extent by another. Only a difference that the
// allocator's absent pages cannot explain belongs to the rest of the process.
void ResidentAccount::explain(int64_t grown_bytes, int64_t added_bytes) {
  const int64_t unexplained = grown_bytes - added_bytes;
  // Other memory has been unmapped, which hides whether the new blocks were touched. Most are.
  if (grown_bytes < -kTellingBytes && added_bytes > 0) return;
  if (unexplained < 0) {
    untouched_bytes_ += std::clamp<int64_t>(added_bytes, 0, -unexplained);
    return;
  }
  reachable_bytes_ += std::max<int64_t>(-added_bytes, 0);
  const int64_t returned = std::min({unexplained, released_bytes_, reachable_bytes_});
  released_bytes_ -= returned;
  reachable_bytes_ -= returned;
  untouched_bytes_ -= std::min(unexplained - returned, untouched_bytes_);
}

void ResidentAccount::keep_in_bounds() {
  const int64_t most_live_bytes = last_.live_bytes + (last_.anonymous_bytes ? 0 : last_.dip_bytes);
  const int64_t handed_out =
      std::clamp<int64_t>(released_bytes_ + most_live_bytes - extent_bytes_, 0, released_bytes_);
  released_bytes_ -= handed_out;
  if (!last_.anonymous_bytes) {
    untouched_bytes_ = 0;
    return;
  }
  const int64_t rest = extent_bytes_ - released_bytes_;
  untouched_bytes_ = std::clamp(untouched_bytes_ + handed_out, rest - *last_.anonymous_bytes, rest);
  other_bytes_ = *last_.anonymous_bytes - resident_bytes();
}

void ResidentAccount::follow(const ResidentReading& now) {
  std::optional<int64_t> grown_bytes;
  if (now.anonymous_bytes && last_.anonymous_bytes) {
    grown_bytes = *now.anonymous_bytes - *last_.anonymous_bytes + now.released_bytes;
  }
  const int64_t extent_bytes = extent_at(now, grown_bytes);
  reachable_bytes_ += std::max<int64_t>(now.allocated_bytes - last_.allocated_bytes, 0);
  if (grown_bytes) explain(*grown_bytes, extent_bytes - extent_bytes_);
  extent_bytes_ = extent_bytes;
  released_bytes_ += now.released_bytes;
  last_ = now;
  keep_in_bounds();
}

// An allocator that counts only its resident pages has taken them off its own size.
int64_t ResidentAccount::follow_step(ResidentReading now) {
  const bool measured = now.anonymous_bytes && last_.anonymous_bytes;
  const int64_t given =
      measured ? std::max<int64_t>(*last_.anonymous_bytes - *now.anonymous_bytes, 0) : 0;
  const int64_t shrunk = extent_bytes_ - now.allocator_bytes.value_or(extent_bytes_);
  now.released_bytes = given - std::clamp<int64_t>(shrunk, 0, given);
  follow(now);
  return given;
}

int64_t ResidentAccount::follow_give_back(const ResidentReading& now, int64_t most_stuck_bytes) {
  const int64_t was_free = free_bytes();
  const bool measured = now.anonymous_bytes && last_.anonymous_bytes;
  const int64_t given = std::max<int64_t>(
      measured ? *last_.anonymous_bytes - *now.anonymous_bytes : was_free - most_stuck_bytes, 0);
  const int64_t stuck = std::clamp<int64_t>(was_free - given, 0, most_stuck_bytes);
  extent_bytes_ = std::max(now.allocator_bytes.value_or(now.live_bytes + stuck), now.live_bytes);
  released_bytes_ = std::max<int64_t>(extent_bytes_ - now.live_bytes - stuck, 0);
  // What was free and did not go may never have been touched.
  untouched_bytes_ -= std::clamp<int64_t>(was_free - given - stuck, 0, untouched_bytes_);
  reachable_bytes_ = 0;
  last_ = now;
  last_.dip_bytes = 0;
  keep_in_bounds();
  return given;
}

}  // namespace gcpace::policy
