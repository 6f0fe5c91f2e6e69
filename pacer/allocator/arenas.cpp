#include "pacer/allocator/arenas.h"

#include <algorithm>
#include <atomic>
#include <utility>

#include "counters/thread_counter.h"
#include "pacer/allocator/free_lists.h"
#include "pacer/allocator/left_arena.h"
#include "pacer/allocator/overlap.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/base/patience.h"
#include "pacer/state/engine.h"
#include "pacer/state/settings.h"
#include "platform/clock.h"
#include "platform/glibc/arenas.h"
#include "platform/glibc/layout.h"
#include "platform/libraries/allocator_control.h"
#include "platform/libraries/next_allocator.h"
#include "platform/process.h"

namespace gcpace::pacer {
namespace {

// Beside the work of filling a larger block, a wait for the lock is nothing.
constexpr size_t kSmallBlockBytes = 32 * kKiB;

// A thread leaves when it finds the arena busy three times within about this many looks. Raising it
// sends more threads that seldom meet to arenas of their own.
constexpr int kLooksPerMeeting = 48;
// Then it stays away for this long, and twice as long each time. Lowering it has parallel threads
// meet more often.
constexpr int64_t kShortestAbsenceNs = 2 * kSecondNs;

// A thread that has returned caches blocks of the first arena, so nothing holds up the top of its
// own. glibc would shrink and grow that all the time, unless it has seen a block of this size.
constexpr size_t kSteadyingBytes = 2 * kMiB;

struct Arenas {
  std::atomic<bool> sharing{false};
  std::atomic<counters::WhyOff> why_off{};
  std::atomic<int> forks{0};  // That are under way.
  std::atomic<bool> worthwhile{false};
  std::atomic<bool> steadied{false};
  std::atomic<int64_t> weighed_ns{0};
  std::atomic<int64_t> joined{0};
  std::atomic<int64_t> left{0};
  std::atomic<int64_t> met_ns{0};
  // The sum of the guests' bursts, the most that it has been, and the largest of them.
  std::atomic<int64_t> burst_bytes{0};
  std::atomic<int64_t> most_burst_bytes{0};
  std::atomic<int64_t> largest_burst_bytes{0};
  // Busy threads write it all the time.
  alignas(64) std::atomic<int64_t> fast_stretches{0};
};
constinit Arenas g_arenas;

// A thread's stay in the first arena, or away from it.
struct Visit {
  bool is_guest = false;
  int wariness = 0;
  int64_t away_until_ns = 0;
  int64_t absence_ns = 0;
  bool has_joined_to_fork = false;
  int64_t burst_bytes = 0;  // As a guest.
};
struct Mover {
  Visit visit;
  LeftArena left;
  Overlap overlap;
};
[[gnu::tls_model("initial-exec")]] constinit thread_local Mover t_mover;

void reset_in_child(const Held& /*held*/) {
  platform::open_first_arena();
  g_arenas.sharing = g_arenas.sharing && platform::is_first_arena_open();
  g_arenas.joined = g_arenas.left = g_arenas.burst_bytes = g_arenas.most_burst_bytes =
      g_arenas.forks = 0;
  t_mover.visit = {};
  t_mover.left = {};
}
GCPACE_IN_CHILD(reset_in_child);

bool has_user_chosen() {
  return !platform::get_variable("MALLOC_ARENA_MAX").empty() ||
         !platform::get_variable("MALLOC_ARENA_TEST").empty() ||
         platform::get_variable("GLIBC_TUNABLES").find("glibc.malloc.arena_") !=
             std::string_view::npos;
}

counters::WhyOff find_objection(const Held& held) {
  using enum counters::WhyOff;
  if (!settings(held).share_arenas) return kSwitchedOff;
  if (has_user_chosen()) return kArenasChosen;
  // Only the first arena gets them, so a move could add memory.
  if (platform::glibc::huge_page_mode() != 0) return kHugePages;
  if (platform::has_had_threads()) return kEarlyThreads;
  return platform::is_first_arena_open() ? kNot : kUnknownLayout;
}

// No thread is moved while the other arenas are small, since there is no more to save. They are
// summed at most once for each tick of the clock.
bool is_worthwhile(int64_t now_ns) {
  if (g_arenas.worthwhile.load(std::memory_order_relaxed)) return true;
  if (g_arenas.weighed_ns.load(std::memory_order_relaxed) == now_ns) return false;
  g_arenas.weighed_ns.store(now_ns, std::memory_order_relaxed);
  if (platform::other_arenas_bytes() >= policy::kTellingBytes) g_arenas.worthwhile = true;
  return g_arenas.worthwhile;
}

void follow_burst(Visit& self) {
  const int64_t more_bytes = t_mover.left.burst_bytes() - self.burst_bytes;
  if (more_bytes <= 0) return;
  self.burst_bytes += more_bytes;
  counters::raise_to(g_arenas.most_burst_bytes, g_arenas.burst_bytes += more_bytes);
  counters::raise_to(g_arenas.largest_burst_bytes, self.burst_bytes);
}

void watch_for_others(Visit& self, bool overlaps) {
  if (platform::is_first_arena_busy() && !is_walking_free_lists()) {
    self.wariness += kLooksPerMeeting;
  } else if (self.wariness > 0) {
    --self.wariness;
  }
  const int64_t now_ns = platform::coarse_ns();
  if (overlaps || self.wariness > 2 * kLooksPerMeeting) g_arenas.met_ns = now_ns;
  // The first arena grows and shrinks at a higher cost to running threads than the others do, so
  // those that it has met leave too.
  if (now_ns - g_arenas.met_ns.load(std::memory_order_relaxed) < kOffCoreNs) {
    platform::return_to_own_arena();
    t_mover.left.on_move(platform::glibc::first_arena(), platform::own_arena());
    const int64_t absence_ns =
        std::clamp(2 * self.absence_ns, kShortestAbsenceNs, policy::kLongestBackOffNs);
    g_arenas.burst_bytes -= self.burst_bytes;
    self = {.away_until_ns = now_ns + absence_ns, .absence_ns = absence_ns};
    ++g_arenas.left;
  } else if (self.wariness > 0) {
    // Real contention then ends within a millisecond.
    counters::shorten_batch_of_allocations(kShortBatchBytes);
  }
}

}  // namespace

void share_arenas() {
  const Locked held;
  if (is_count_only(held) || known(held).setup.is_off() || platform::is_privileged() ||
      !platform::is_next_allocator_glibc()) {
    return;
  }
  g_arenas.why_off = find_objection(held);
  g_arenas.sharing = g_arenas.why_off == counters::WhyOff::kNot;
}

void stop_sharing_arenas() { g_arenas.sharing = false; }

void choose_arena(size_t block_bytes) {
  Visit& self = t_mover.visit;
  const bool is_sharing = g_arenas.sharing.load(std::memory_order_relaxed);
  if ((!is_sharing && !self.is_guest) || g_arenas.forks.load(std::memory_order_relaxed) > 0) return;
  if (!is_sharing) return leave_shared_arena();
  t_mover.left.follow();
  if (self.is_guest) {
    follow_burst(self);
    if (block_bytes < kSmallBlockBytes)
      watch_for_others(self, t_mover.overlap.look(block_bytes, g_arenas.fast_stretches));
    return;
  }
  const int64_t now_ns = platform::coarse_ns();
  // One that has left would only have to leave again. Guests also go by those that were here first.
  if (g_arenas.joined.load(std::memory_order_relaxed) > 0 &&
      t_mover.overlap.look(block_bytes, g_arenas.fast_stretches)) {
    self.away_until_ns = std::max(self.away_until_ns, now_ns + self.absence_ns);
  }
  if (now_ns < self.away_until_ns || !is_worthwhile(now_ns) || on_helper_thread()) return;
  self.is_guest = platform::own_arena() != nullptr && platform::join_first_arena();
  if (!self.is_guest) return;
  t_mover.left.on_move(platform::own_arena(), platform::glibc::first_arena());
  ++g_arenas.joined;
}

void tidy_left_arena() {
  if (!t_mover.left.is_due() || !g_arenas.sharing || g_arenas.forks > 0 || is_in_hook() ||
      holds_lock())
    return;
  release_from(t_mover.left);
}

void leave_shared_arena() {
  platform::return_to_own_arena();
  g_arenas.burst_bytes -= t_mover.visit.burst_bytes;  // The next thread would have had its arena.
  t_mover.visit = {.away_until_ns = INT64_MAX};
  t_mover.left = {};
}

// In the child, glibc marks every arena as unused but that of the thread which forked. Only from
// the first can sharing therefore go on.
void hold_arenas_for_fork() {
  ++g_arenas.forks;
  t_mover.visit.has_joined_to_fork = g_arenas.sharing && platform::join_first_arena();
}

void release_arenas_in_parent() {
  if (std::exchange(t_mover.visit.has_joined_to_fork, false)) platform::return_to_own_arena();
  --g_arenas.forks;
}

counters::WhyOff why_arenas_are_not_shared() { return g_arenas.why_off; }

void steady_own_arenas() {
  assert_free_to_block();
  if (g_arenas.left == 0 || g_arenas.steadied.exchange(true)) return;
  // In the first arena, a free chunk could serve the block.
  platform::return_to_own_arena();
  platform::raise_glibc_thresholds(kSteadyingBytes);
}

ArenaMoves arena_moves() { return {g_arenas.joined, g_arenas.left}; }

// Each arena would have kept as large a part of its burst as the shared one kept of the largest.
int64_t bytes_spared_by_sharing(int64_t most_free_bytes) {
  const int64_t largest_bytes = g_arenas.largest_burst_bytes;
  if (largest_bytes == 0) return 0;
  const double kept_share =
      std::min(policy::real(most_free_bytes) / policy::real(largest_bytes), 1.0);
  return policy::clamp_bytes(kept_share * policy::real(g_arenas.most_burst_bytes - largest_bytes),
                             0);
}

}  // namespace gcpace::pacer
