#include "pacer/kept_pages.h"

#include "pacer/helper_thread.h"
#include "pacer/state.h"
#include "platform/allocator_control.h"
#include "platform/clock.h"
#include "platform/next_allocator.h"

namespace gcpace::pacer {
namespace {

// Pages are kept for this long after a requested collection. Raising it saves slow garbage a few
// page faults, and costs memory in a program that has moved on to other work.
constexpr int64_t kKeepNs = kSecondNs;

constinit std::atomic<void*> g_pin{nullptr};
constinit std::atomic<int64_t> g_pinned_ns{0};

}  // namespace

void keep_pages() {
  // The helper has a heap of its own, with none of the program's blocks.
  if (platform::g_next_allocator.sizes != platform::BlockSizes::kGlibcHeader || on_helper_thread())
    return;
  if (const Locked locked(g_state.lock); !g_state.settings.keep_pages) return;
  g_pinned_ns = platform::monotonic_ns();
  platform::unpin(g_pin.exchange(platform::pin_top_of_heap()));
}

void stop_keeping_pages() { platform::unpin(g_pin.exchange(nullptr)); }

bool are_kept_pages_useful(const policy::Observation& now) {
  if (g_state.collection.depth > 0) return true;
  const policy::Collection& last = g_state.controller.last_collection();
  // After a major of its own, the runtime would have given them back without us.
  const bool useless = last.requested ? last.reclaimed_bytes() < kMiB && !g_state.traits.frees_late
                                      : last.kind == Kind::kMajor;
  return !useless && now.now_ns - g_pinned_ns < kKeepNs;
}

// The block stays the child's to free, at its first collection or heartbeat.
void reset_kept_pages_in_child() { g_pinned_ns = 0; }

}  // namespace gcpace::pacer
