#include "pacer/allocator/free_lists.h"

#include <unistd.h>

#include <atomic>

#include "counters/thread_counter.h"
#include "counters/totals.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/base/helper_mailbox.h"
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

// What the kernel takes to free a byte, on a slow machine. A step is to take one part in so many of
// the pause budget, and steps are this far apart. Raising the first two makes giving back slower.
constexpr double kGuessedNsPerByte = 0.25;
constexpr int64_t kStepsPerBudget = 4;
constexpr int64_t kStepGapNs = 10 * kMillisecondNs;
constexpr int64_t kLeastStepBytes = kMiB;

// Light work might not fill a batch for minutes, so it is cut to this while steps are to come.
constexpr int64_t kSteppingBatchBytes = 4 * kKiB;

struct Walk {
  int64_t holes = 0;
  int64_t cpu_ns = 0;
};
constinit Guarded<Walk> g_last_walk;

constinit std::atomic<bool> g_walking{false};
constinit std::atomic<bool> g_giving_back{false};
constinit uintptr_t g_place = 0;
constinit std::atomic<int64_t> g_released_bytes{0};

// What the threads' own heaps are to follow.
constinit std::atomic<int64_t> g_releases{0};
constinit std::atomic<int64_t> g_last_free_bytes{0};
constinit std::atomic<int64_t> g_last_step_bytes{0};

struct OwnHeap {
  int64_t releases = 0;
  int64_t wanted_bytes = 0;
  int64_t released_bytes = 0;
  int64_t next_step_ns = 0;
};
[[gnu::tls_model("initial-exec")]] constinit thread_local OwnHeap t_own_heap;

void reset_in_child(const Held& /*held*/) { g_walking = g_giving_back = false; }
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

int64_t bytes_per_step(const Held& held) {
  const int64_t budget_ns = controller(held).knobs().max_pause_ns;
  if (budget_ns == 0) return platform::kAllBytes;
  return policy::clamp_bytes(policy::real(budget_ns / kStepsPerBudget) / kGuessedNsPerByte,
                             kLeastStepBytes);
}

void begin_giving_back(int64_t free_bytes) {
  g_place = 0;
  g_last_free_bytes = free_bytes;
}

bool release_step(int64_t most_bytes) {
  assert_free_to_block();
  platform::ReleaseStep step;
  // What fits the whole budget goes at once, however far apart it lies.
  if (g_last_free_bytes / kStepsPerBudget > most_bytes) {
    step.bytes = most_bytes;
    if (!on_helper_thread()) step.most_at_once_bytes = most_bytes * kStepsPerBudget;
  }
  g_walking = true;
  const bool is_last = platform::release_free_pages(g_place, step);
  g_walking = false;
  g_giving_back = !is_last;
  g_last_step_bytes = most_bytes;
  if (is_last) ++g_releases;
  release_own_heap_if_due();
  return is_last;
}

bool is_giving_back() { return g_giving_back.load(std::memory_order_relaxed); }

void release_from(LeftArena& left) {
  int64_t most_bytes = 0;
  if (const TriedLock lock; lock) most_bytes = bytes_per_step(*lock);
  if (most_bytes == 0) return;
  const int64_t start_cpu_ns = platform::thread_cpu_ns();
  g_walking = true;
  g_released_bytes += left.give_back(most_bytes);
  g_walking = false;
  note_pause(platform::thread_cpu_ns() - start_cpu_ns);
}

int64_t take_released_bytes() { return g_released_bytes.exchange(0); }

bool is_walking_free_lists() { return g_walking.load(std::memory_order_relaxed); }

void release_own_heap_if_due() {
  if (!platform::has_heaps_per_thread()) return;
  OwnHeap& self = t_own_heap;
  if (const int64_t releases = g_releases; self.releases != releases) {
    // A thread's heap can have no more free than the thread has ever allocated.
    self = {releases,
            std::min(g_last_free_bytes.load(), counters::t_counter.allocated.flushed_bytes())};
  }
  const int64_t left_bytes = self.wanted_bytes - self.released_bytes;
  if (left_bytes < kLeastStepBytes) return;
  counters::shorten_batch_of_allocations(kSteppingBatchBytes);
  if (platform::coarse_ns() < self.next_step_ns) return;
  self.released_bytes += std::min(left_bytes, g_last_step_bytes.load());
  platform::release_this_threads_pages(self.released_bytes,
                                       self.wanted_bytes - self.released_bytes < kLeastStepBytes);
  self.next_step_ns = platform::coarse_ns() + kStepGapNs;
}

}  // namespace gcpace::pacer
