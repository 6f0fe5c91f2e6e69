#include "pacer/allocator/kept_pages.h"

#include <atomic>

#include "pacer/base/fork_handlers.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/state/controller.h"
#include "pacer/state/open_collection.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"
#include "platform/clock.h"
#include "platform/libraries/allocator_control.h"
#include "platform/libraries/next_allocator.h"

namespace gcpace::pacer {
namespace {

// Pages are kept for this long after a requested collection. Raising it saves slow garbage a few
// page faults, and costs memory in a program that has moved on to other work.
constexpr int64_t kKeepNs = kSecondNs;

constinit std::atomic<void*> g_pin{nullptr};
constinit std::atomic<int64_t> g_pinned_ns{0};

// The block stays the child's to free, at its first collection or heartbeat.
void reset_in_child(const Held& /*held*/) { g_pinned_ns = 0; }
GCPACE_ON_FORK(kInChild, reset_in_child);

}  // namespace

void keep_pages() {
  assert_free_to_block();
  // A helper that collects has a heap of its own, with none of the program's blocks.
  if (!platform::is_next_allocator_glibc() || on_helper_thread()) return;
  if (const Locked held; !settings(held).keep_pages) return;
  g_pinned_ns = platform::monotonic_ns();
  platform::unpin(g_pin.exchange(platform::pin_top_of_heap()));
}

void stop_keeping_pages() {
  assert_free_to_block();
  platform::unpin(g_pin.exchange(nullptr));
}

bool are_kept_pages_useful(const Held& held, const policy::Observation& now) {
  if (open_collection(held).depth > 0) return true;
  const policy::Collection& last = controller(held).last_collection();
  // After a major of its own, the runtime would have given them back without us.
  const bool useless = last.requested ? last.reclaimed_bytes() < kMiB && !traits(held).frees_late
                                      : last.kind == Kind::kMajor;
  return !useless && now.now_ns - g_pinned_ns < kKeepNs;
}

}  // namespace gcpace::pacer
