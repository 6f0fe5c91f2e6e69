#include "pacer/allocator/free_lists.h"

#include <atomic>

#include "counters/thread_counter.h"
#include "counters/totals.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/state/engine.h"
#include "pacer/state/notes.h"
#include "pacer/state/settings.h"
#include "platform/clock.h"
#include "platform/libraries/allocator_control.h"
#include "platform/libraries/next_allocator.h"
#include "platform/sync.h"

namespace gcpace::pacer {
namespace {

struct Allocator {
  platform::RecursiveLock turn;
  uintptr_t place = 0;  // Where the next step begins. It needs the turn.
  std::atomic<bool> is_walked{false};
  std::atomic<int64_t> released_bytes{0};
  // In the child of a fork it is the child's to free, at its first collection or heartbeat.
  std::atomic<void*> pin{nullptr};

  // What the threads' own heaps are to follow.
  std::atomic<int64_t> releases{0};
  std::atomic<int64_t> last_free_bytes{0};
  std::atomic<int64_t> last_step_bytes{0};
};
constinit Allocator g_allocator;

struct OwnHeap {
  int64_t releases = 0;
  int64_t wanted_bytes = 0;
  int64_t released_bytes = 0;
  int64_t next_step_ns = 0;
};
[[gnu::tls_model("initial-exec")]] constinit thread_local OwnHeap t_own_heap;

void reset_in_child(const Held& /*held*/) {
  g_allocator.turn.forget_other_threads();
  g_allocator.is_walked = false;
}
GCPACE_IN_CHILD(reset_in_child);

template <typename Call>
auto walk(Call call) {
  g_allocator.is_walked = true;
  const auto result = call();
  g_allocator.is_walked = false;
  return result;
}

// The holes that it would visit, unless that would take too long.
std::optional<int64_t> plan_walk() {
  const Locked held;
  count(held);
  if (current_engine(held).releaser().may_walk(known(held), 0)) {
    return known(held).observer.counts().holes;
  }
  if (counters::totals().unseen_bytes() == 0) return {};
  write_note(held, counters::Topic::kAllocator)
      << "unseen bytes were not always followed: the heap had too many free chunks to walk "
         "within --max-pause";
  publish_notes(held);
  return {};
}

}  // namespace

AllocatorTurn::AllocatorTurn(int64_t patience_ns)
    : has_turn_(patience_ns > 0 ? g_allocator.turn.lock_within(patience_ns)
                                : g_allocator.turn.try_lock_outermost()) {}

AllocatorTurn::~AllocatorTurn() {
  if (has_turn_) g_allocator.turn.unlock();
}

std::optional<int64_t> count_glibc_bytes_in_use(int64_t expected_bytes) {
  assert_free_to_block();
  const std::optional<int64_t> holes = plan_walk();
  if (!holes) return {};
  const int64_t start_cpu_ns = platform::thread_cpu_ns();
  const std::optional<int64_t> bytes =
      walk([&] { return platform::glibc_bytes_in_use(expected_bytes); });
  // Not wall time, which includes waiting for the program's threads.
  const int64_t cpu_ns = platform::thread_cpu_ns() - start_cpu_ns;
  note_pause(cpu_ns);
  record(Locked(), engine::TimedWalk{*holes, cpu_ns});
  return bytes;
}

bool release_step(const engine::Release& release) {
  assert_free_to_block();
  if (release.is_first) g_allocator.place = 0;
  platform::ReleaseStep step;
  // What fits the whole budget goes at once, however far apart it lies.
  if (release.free_bytes > release.pause_bytes) {
    step.bytes = release.step_bytes;
    if (!on_helper_thread()) step.most_at_once_bytes = release.pause_bytes;
  }
  const bool is_last = walk([&] { return platform::release_free_pages(g_allocator.place, step); });
  g_allocator.last_free_bytes = release.free_bytes;
  g_allocator.last_step_bytes = release.step_bytes;
  if (is_last) ++g_allocator.releases;
  release_own_heap_if_due();
  return is_last;
}

void release_from(LeftArena& left) {
  int64_t most_bytes = 0;
  if (const TriedLock lock; lock) most_bytes = engine::Releaser::step_bytes(known(*lock));
  if (most_bytes == 0) return;
  const int64_t start_cpu_ns = platform::thread_cpu_ns();
  g_allocator.released_bytes += walk([&] { return left.give_back(most_bytes); });
  note_pause(platform::thread_cpu_ns() - start_cpu_ns);
}

int64_t take_released_bytes() { return g_allocator.released_bytes.exchange(0); }

bool is_walking_free_lists() { return g_allocator.is_walked.load(std::memory_order_relaxed); }

void release_own_heap_if_due() {
  if (!platform::has_heaps_per_thread()) return;
  OwnHeap& self = t_own_heap;
  if (const int64_t releases = g_allocator.releases; self.releases != releases) {
    // A thread's heap can have no more free than the thread has ever allocated.
    self = {releases, std::min(g_allocator.last_free_bytes.load(),
                               counters::t_counter.allocated.flushed_bytes())};
  }
  const int64_t left_bytes = self.wanted_bytes - self.released_bytes;
  if (left_bytes < policy::kGrainBytes) return;
  counters::shorten_batch_of_allocations(kShortBatchBytes);
  if (platform::coarse_ns() < self.next_step_ns) return;
  self.released_bytes += std::min(left_bytes, g_allocator.last_step_bytes.load());
  platform::release_this_threads_pages(
      self.released_bytes, self.wanted_bytes - self.released_bytes < policy::kGrainBytes);
  self.next_step_ns = platform::coarse_ns() + policy::kTickNs;
}

void keep_pages() {
  assert_free_to_block();
  // A helper that collects has a heap of its own, with none of the program's blocks.
  if (!platform::is_next_allocator_glibc() || on_helper_thread()) return;
  if (const Locked held; !settings(held).keep_pages) return;
  platform::unpin(g_allocator.pin.exchange(platform::pin_top_of_heap()));
}

void stop_keeping_pages() {
  assert_free_to_block();
  platform::unpin(g_allocator.pin.exchange(nullptr));
}

}  // namespace gcpace::pacer
