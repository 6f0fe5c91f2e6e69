#include "pacer/sensors/other_memory.h"

#include <atomic>

#include "counters/totals.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/state/controller.h"
#include "pacer/state/paced_runtime.h"
#include "policy/resident/other_growth.h"

namespace gcpace::pacer {
namespace {

struct Other {
  policy::OtherGrowth growth;
  int64_t own_bytes = 0;
};

constinit Guarded<Other> g_other;
constinit std::atomic<int64_t> g_level_bytes{0};

void reset_in_child(const Held& held) { forget_other_memory(held, true); }
GCPACE_ON_FORK(kInChild, reset_in_child);

bool is_followed(const Held& held) {
  return traits(held).own_memory != OwnMemory::kUntold && controller(held).is_auto();
}

}  // namespace

bool follow_other_memory(const Held& held, std::optional<int64_t> own_bytes) {
  Other& self = g_other.with(held);
  const policy::ResidentAccount& account = controller(held).account();
  bool waits = false;
  if (!is_followed(held)) {
    self = {};
  } else if (account.last().anonymous_bytes) {
    if (traits(held).own_memory == OwnMemory::kReportedHeap) own_bytes = heap_bytes(held);
    self.own_bytes = own_bytes.value_or(self.own_bytes);
    waits = self.growth.follow(account.other_bytes(),
                               self.own_bytes + counters::totals().tagged_bytes(),
                               own_bytes.has_value());
  }
  g_level_bytes.store(self.growth.level_bytes(), std::memory_order_relaxed);
  return waits;
}

void add_other_memory(const Held& held, policy::Observation& now) {
  if (is_followed(held)) g_other.with(held).growth.add_to(controller(held).knobs(), now);
}

void forget_other_memory(const Held& held, bool major) { g_other.with(held).growth.reset(major); }

int64_t other_memory_bytes() { return g_level_bytes.load(std::memory_order_relaxed); }

}  // namespace gcpace::pacer
