#include "pacer/untouched_bytes.h"

#include "counters/totals.h"
#include "pacer/memory_watch.h"
#include "pacer/state.h"

namespace gcpace::pacer {
namespace {

struct Untouched {
  int64_t young_bytes = 0;  // Since the last collection.
  int64_t old_bytes = 0;    // Since the last major.
  int64_t seen_huge_bytes = 0;
  int64_t seen_resident_bytes = 0;
};

constinit Untouched g_untouched;

}  // namespace

// In doubt, bytes count as touched: any growth of resident memory is put down to them.
void follow_untouched_bytes() {
  Untouched& self = g_untouched;
  const int64_t huge_bytes = counters::g_totals.huge_bytes();
  // The other policies are published rules, or the user's own, and are followed to the letter.
  if (!has_runtime() || !g_state.traits.discounts_untouched_bytes ||
      g_state.controller.policy_name() != policy::Auto::kName) {
    self = {.seen_huge_bytes = huge_bytes};
    return;
  }
  if (huge_bytes == self.seen_huge_bytes && self.old_bytes == 0) return;
  const int64_t resident_bytes = read_resident_bytes();
  const int64_t came_bytes = huge_bytes - self.seen_huge_bytes;
  const int64_t touched_bytes = resident_bytes - self.seen_resident_bytes;
  for (int64_t* bytes : {&self.young_bytes, &self.old_bytes}) {
    if (resident_bytes == 0) {
      *bytes = 0;
    } else if (came_bytes >= 0) {
      *bytes = std::max<int64_t>(*bytes - std::max<int64_t>(touched_bytes, 0), 0) + came_bytes;
    } else {
      *bytes = std::clamp<int64_t>(*bytes + came_bytes - touched_bytes, 0, *bytes);
    }
  }
  self.seen_huge_bytes = huge_bytes;
  self.seen_resident_bytes = resident_bytes;
}

void discount_untouched_bytes(policy::Observation& now) {
  now.untouched_bytes = std::min(g_untouched.young_bytes, now.increase_bytes);
  now.increase_bytes -= now.untouched_bytes;
  now.old_increase_bytes -= std::min(g_untouched.old_bytes, now.old_increase_bytes);
}

void forget_untouched_bytes(bool major) {
  g_untouched.young_bytes = 0;
  if (major) g_untouched.old_bytes = 0;
}

}  // namespace gcpace::pacer
