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
#include "pacer/state/controller.h"
#include "pacer/state/settings.h"
#include "platform/clock.h"
#include "platform/glibc/arenas.h"
#include "platform/glibc/layout.h"
#include "platform/libraries/allocator_control.h"
#include "platform/libraries/next_allocator.h"
#include "platform/process.h"

namespace gcpace::pacer {
namespace {

// No thread is moved until the other arenas have grown to this, since there is no more to save.
constexpr int64_t kWorthSharingBytes = 16 * kMiB;

// Beside the work of filling a larger block, a wait for the lock is nothing.
constexpr size_t kSmallBlockBytes = 32 * kKiB;

// A thread leaves when it finds the arena busy three times within about this many looks. Raising it
// sends more threads that seldom meet to arenas of their own.
constexpr int kLooksPerMeeting = 48;
// After one meeting it looks this often, so that real contention ends within a millisecond.
constexpr int64_t kWaryBatchBytes = 4 * kKiB;

// The first arena grows and shrinks at a higher cost to running threads than the others do, so
// those that it has met leave too. They are the ones that allocate within this time.
constexpr int64_t kFollowNs = 20 * kMillisecondNs;

// Then it stays away for this long, and twice as long each time. Lowering them has parallel threads
// meet more often.
constexpr int64_t kShortestAbsenceNs = 2 * kSecondNs;
constexpr int64_t kLongestAbsenceNs = 64 * kSecondNs;

// A thread that has returned caches blocks of the first arena, so nothing holds up the top of its
// own. glibc would shrink and grow that all the time, unless it has seen a block of this size.
constexpr size_t kSteadyingBytes = 2 * kMiB;

constinit std::atomic<bool> g_sharing{false};
constinit std::atomic<counters::WhyOff> g_why_off{};
constinit std::atomic<int> g_forks{0};  // That are under way.
constinit std::atomic<bool> g_worthwhile{false};
constinit std::atomic<bool> g_steadied{false};
constinit std::atomic<int64_t> g_weighed_ns{0};
constinit std::atomic<int64_t> g_joined{0};
constinit std::atomic<int64_t> g_left{0};
constinit std::atomic<int64_t> g_met_ns{0};
// The sum of the guests' bursts, the most that it has been, and the largest of them.
constinit std::atomic<int64_t> g_burst_bytes{0};
constinit std::atomic<int64_t> g_most_burst_bytes{0};
constinit std::atomic<int64_t> g_largest_burst_bytes{0};

struct ThisThread {
  bool is_guest = false;
  int wariness = 0;
  int64_t away_until_ns = 0;
  int64_t absence_ns = 0;
  bool has_joined_to_fork = false;
  int64_t burst_bytes = 0;  // As a guest.
};
[[gnu::tls_model("initial-exec")]] constinit thread_local ThisThread t_self;
[[gnu::tls_model("initial-exec")]] constinit thread_local LeftArena t_left;
[[gnu::tls_model("initial-exec")]] constinit thread_local Overlap t_overlap;

void reset_in_child(const Held& /*held*/) {
  platform::open_first_arena();
  g_sharing = g_sharing && platform::is_first_arena_open();
  g_joined = g_left = g_burst_bytes = g_most_burst_bytes = g_forks = 0;
  t_self = {};
  t_left = {};
}
GCPACE_ON_FORK(kInChild, reset_in_child);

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

// The arenas are summed at most once for each tick of the clock.
bool is_worthwhile(int64_t now_ns) {
  if (g_worthwhile.load(std::memory_order_relaxed)) return true;
  if (g_weighed_ns.load(std::memory_order_relaxed) == now_ns) return false;
  g_weighed_ns.store(now_ns, std::memory_order_relaxed);
  if (platform::other_arenas_bytes() >= kWorthSharingBytes) g_worthwhile = true;
  return g_worthwhile;
}

void follow_burst(ThisThread& self) {
  const int64_t more_bytes = t_left.burst_bytes() - self.burst_bytes;
  if (more_bytes <= 0) return;
  self.burst_bytes += more_bytes;
  counters::raise_to(g_most_burst_bytes, g_burst_bytes += more_bytes);
  counters::raise_to(g_largest_burst_bytes, self.burst_bytes);
}

void watch_for_others(ThisThread& self, bool overlaps) {
  if (platform::is_first_arena_busy() && !is_walking_free_lists()) {
    self.wariness += kLooksPerMeeting;
  } else if (self.wariness > 0) {
    --self.wariness;
  }
  const int64_t now_ns = platform::coarse_ns();
  if (overlaps || self.wariness > 2 * kLooksPerMeeting) g_met_ns = now_ns;
  if (now_ns - g_met_ns.load(std::memory_order_relaxed) < kFollowNs) {
    platform::return_to_own_arena();
    t_left.on_move(platform::glibc::first_arena(), platform::own_arena());
    const int64_t absence_ns =
        std::clamp(2 * self.absence_ns, kShortestAbsenceNs, kLongestAbsenceNs);
    g_burst_bytes -= self.burst_bytes;
    self = {.away_until_ns = now_ns + absence_ns, .absence_ns = absence_ns};
    ++g_left;
  } else if (self.wariness > 0) {
    counters::shorten_batch_of_allocations(kWaryBatchBytes);
  }
}

}  // namespace

void share_arenas() {
  const Locked held;
  if (is_count_only(held) || controller(held).is_off() || platform::is_privileged() ||
      !platform::is_next_allocator_glibc()) {
    return;
  }
  g_why_off = find_objection(held);
  g_sharing = g_why_off == counters::WhyOff::kNot;
}

void stop_sharing_arenas() { g_sharing = false; }

void choose_arena(size_t block_bytes) {
  ThisThread& self = t_self;
  const bool is_sharing = g_sharing.load(std::memory_order_relaxed);
  if ((!is_sharing && !self.is_guest) || g_forks.load(std::memory_order_relaxed) > 0) return;
  if (!is_sharing) return leave_shared_arena();
  t_left.follow();
  if (self.is_guest) {
    follow_burst(self);
    if (block_bytes < kSmallBlockBytes) watch_for_others(self, t_overlap.look(block_bytes));
    return;
  }
  const int64_t now_ns = platform::coarse_ns();
  // One that has left would only have to leave again. Guests also go by those that were here first.
  if (g_joined.load(std::memory_order_relaxed) > 0 && t_overlap.look(block_bytes)) {
    self.away_until_ns = std::max(self.away_until_ns, now_ns + self.absence_ns);
  }
  if (now_ns < self.away_until_ns || !is_worthwhile(now_ns) || on_helper_thread()) return;
  self.is_guest = platform::own_arena() != nullptr && platform::join_first_arena();
  if (!self.is_guest) return;
  t_left.on_move(platform::own_arena(), platform::glibc::first_arena());
  ++g_joined;
}

void tidy_left_arena() {
  if (!t_left.is_due() || !g_sharing || g_forks > 0 || is_in_hook() || holds_lock()) return;
  release_from(t_left);
}

void leave_shared_arena() {
  platform::return_to_own_arena();
  g_burst_bytes -= t_self.burst_bytes;  // The next thread would have had its arena.
  t_self = {.away_until_ns = INT64_MAX};
  t_left = {};
}

// In the child, glibc marks every arena as unused but that of the thread which forked. Only from
// the first can sharing therefore go on.
void hold_arenas_for_fork() {
  ++g_forks;
  t_self.has_joined_to_fork = g_sharing && platform::join_first_arena();
}

void release_arenas_in_parent() {
  if (std::exchange(t_self.has_joined_to_fork, false)) platform::return_to_own_arena();
  --g_forks;
}

counters::WhyOff why_arenas_are_not_shared() { return g_why_off; }

void steady_own_arenas() {
  assert_free_to_block();
  if (g_left == 0 || g_steadied.exchange(true)) return;
  // In the first arena, a free chunk could serve the block.
  platform::return_to_own_arena();
  platform::raise_glibc_thresholds(kSteadyingBytes);
}

ArenaMoves arena_moves() { return {g_joined, g_left}; }

// Each arena would have kept as large a part of its burst as the shared one kept of the largest.
int64_t bytes_spared_by_sharing(int64_t most_free_bytes) {
  const int64_t largest_bytes = g_largest_burst_bytes;
  if (largest_bytes == 0) return 0;
  const double kept_share =
      std::min(policy::real(most_free_bytes) / policy::real(largest_bytes), 1.0);
  return policy::clamp_bytes(kept_share * policy::real(g_most_burst_bytes - largest_bytes), 0);
}

}  // namespace gcpace::pacer
