#include "pacer/sensors/untouched_bytes.h"

#include "counters/totals.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/sensors/memory_watch.h"
#include "pacer/state/controller.h"
#include "pacer/state/paced_runtime.h"

namespace gcpace::pacer {
namespace {

struct Untouched {
  int64_t young_bytes = 0;  // Since the last collection.
  int64_t old_bytes = 0;    // Since the last major.
  int64_t seen_huge_bytes = 0;
  int64_t seen_resident_bytes = 0;
};

constinit Guarded<Untouched> g_untouched;

void reset_in_child(const Held& held) { forget_untouched_bytes(held, true); }
GCPACE_ON_FORK(kInChild, reset_in_child);

}  // namespace

// In doubt, bytes count as touched: any growth of resident memory is put down to them.
void follow_untouched_bytes(const Held& held) {
  Untouched& self = g_untouched.with(held);
  const int64_t huge_bytes = counters::totals().huge_bytes();
  if (!has_runtime() || !traits(held).discounts_untouched_bytes || !controller(held).is_auto()) {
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

void discount_untouched_bytes(const Held& held, policy::Observation& now) {
  const Untouched& self = g_untouched.with(held);
  now.untouched_bytes = std::min(self.young_bytes, now.increase_bytes);
  now.increase_bytes -= now.untouched_bytes;
  now.old_increase_bytes -= std::min(self.old_bytes, now.old_increase_bytes);
}

void forget_untouched_bytes(const Held& held, bool major) {
  Untouched& self = g_untouched.with(held);
  self.young_bytes = 0;
  if (major) self.old_bytes = 0;
}

}  // namespace gcpace::pacer
