#include "pacer/allocator/free_lists.h"

#include <unistd.h>

#include <atomic>
#include <utility>

#include "counters/thread_counter.h"
#include "counters/totals.h"
#include "pacer/allocator/kept_pages.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/state/controller.h"
#include "pacer/state/longest_pause.h"
#include "pacer/state/notes.h"
#include "platform/clock.h"
#include "platform/libraries/allocator_control.h"
#include "platform/libraries/next_allocator.h"

namespace gcpace::pacer {
namespace {

// Each chunk is a cache miss. Lowering it risks a long first walk; raising it leaves unseen bytes
// and free pages alone in a heap that could have been walked.
constexpr int64_t kGuessedNsPerHole = 200;

struct Walk {
  int64_t holes = 0;
  int64_t cpu_ns = 0;
};
constinit Guarded<Walk> g_last_walk;

constinit std::atomic<bool> g_walking{false};
constinit std::atomic<int64_t> g_releases{0};
constinit std::atomic<int64_t> g_last_free_bytes{0};
[[gnu::tls_model("initial-exec")]] constinit thread_local int64_t t_followed_releases = 0;

void reset_in_child(const Held& /*held*/) { g_walking = false; }
GCPACE_ON_FORK(kInChild, reset_in_child);

// Other allocators are not walked, and leave glibc's heap nearly empty.
int64_t most_holes() {
  return platform::is_next_allocator_glibc() ? counters::totals().most_holes() : 0;
}

}  // namespace

bool may_walk_free_lists(const Held& held, int64_t free_bytes) {
  const int64_t holes = most_holes();
  const Walk& last = g_last_walk.with(held);
  const int64_t predicted_ns = holes >= last.holes
                                   ? last.cpu_ns + (holes - last.holes) * kGuessedNsPerHole
                                   : last.cpu_ns / last.holes * holes;
  // Only whole pages go back, so up to two of each hole stay.
  const int64_t sure_bytes = free_bytes - holes * 2 * getpagesize();
  return policy::is_pause_affordable(controller(held).knobs(), predicted_ns,
                                     policy::real(sure_bytes));
}

std::optional<int64_t> count_glibc_bytes_in_use(int64_t expected_bytes) {
  assert_free_to_block();
  if (!may_walk_free_lists(Locked(), 0)) {
    if (counters::totals().unseen_bytes() == 0) return {};
    const Locked held;
    write_note(held, counters::Topic::kAllocator)
        << "unseen bytes were not always followed: the heap had too many free chunks to walk "
           "within --max-pause";
    publish_notes(held);
    return {};
  }
  const int64_t start_cpu_ns = platform::thread_cpu_ns();
  g_walking = true;
  const std::optional<int64_t> bytes = platform::glibc_bytes_in_use(expected_bytes);
  g_walking = false;
  const Walk walk{most_holes(), platform::thread_cpu_ns() - start_cpu_ns};
  note_pause(walk.cpu_ns);  // Not wall time, which includes waiting for the program's threads.
  const Locked held;
  // With no holes to blame, a slow walk could never be predicted to have become quick again.
  g_last_walk.with(held) = {walk.holes, std::min(walk.cpu_ns, 4 * walk.holes * kGuessedNsPerHole)};
  return bytes;
}

bool give_pages_back(int64_t free_bytes, bool at_any_cost) {
  stop_keeping_pages();
  if (!at_any_cost && !may_walk_free_lists(Locked(), free_bytes)) return false;
  const int64_t start_cpu_ns = platform::thread_cpu_ns();
  release_pages(free_bytes);
  release_own_heap_if_due();
  note_pause(platform::thread_cpu_ns() - start_cpu_ns);
  return true;
}

void release_pages(int64_t free_bytes) {
  assert_free_to_block();
  g_walking = true;
  platform::release_free_pages();
  g_walking = false;
  g_last_free_bytes = free_bytes;
  ++g_releases;
}

bool is_walking_free_lists() { return g_walking.load(std::memory_order_relaxed); }

void release_own_heap_if_due() {
  if (!platform::has_heaps_per_thread()) return;
  const int64_t releases = g_releases;
  if (std::exchange(t_followed_releases, releases) == releases) return;
  // A thread's heap can have no more free than the thread has ever allocated.
  const int64_t bytes =
      std::min(g_last_free_bytes.load(), counters::t_counter.allocated.flushed_bytes());
  if (bytes >= kMiB) platform::release_this_threads_pages(bytes);
}

}  // namespace gcpace::pacer
