#include "pacer/free_lists.h"

#include <unistd.h>

#include "counters/totals.h"
#include "pacer/kept_pages.h"
#include "pacer/publishing.h"
#include "pacer/state.h"
#include "platform/allocator_control.h"
#include "platform/clock.h"
#include "platform/next_allocator.h"

namespace gcpace::pacer {
namespace {

// Each chunk is a cache miss. Lowering it risks a long first walk; raising it leaves unseen bytes
// and free pages alone in a heap that could have been walked.
constexpr int64_t kGuessedNsPerHole = 200;

// The last walk. Guarded by the pacer's lock.
struct Walk {
  int64_t holes = 0;
  int64_t cpu_ns = 0;
};
constinit Walk g_last;

// Other allocators are not walked, and leave glibc's heap nearly empty.
int64_t most_holes() {
  const bool glibc = platform::g_next_allocator.sizes == platform::BlockSizes::kGlibcHeader;
  return glibc ? counters::g_totals.most_holes() : 0;
}

bool may_walk(int64_t free_bytes) {
  const int64_t holes = most_holes();
  const Locked locked(g_state.lock);
  const int64_t predicted_ns = holes >= g_last.holes
                                   ? g_last.cpu_ns + (holes - g_last.holes) * kGuessedNsPerHole
                                   : g_last.cpu_ns / g_last.holes * holes;
  // Only whole pages go back, so up to two of each hole stay.
  const int64_t sure_bytes = free_bytes - holes * 2 * getpagesize();
  return policy::is_pause_affordable(g_state.controller.knobs(), predicted_ns,
                                     policy::real(sure_bytes));
}

}  // namespace

std::optional<int64_t> count_glibc_bytes_in_use() {
  if (!may_walk(0)) {
    if (counters::g_totals.unseen_bytes() == 0) return {};
    const Locked locked(g_state.lock);
    write_note(counters::Topic::kAllocator)
        << "unseen bytes were not always followed: the heap had too many free chunks to walk "
           "within --max-pause";
    publish_notes();
    return {};
  }
  const int64_t start_cpu_ns = platform::thread_cpu_ns();
  const std::optional<int64_t> bytes = platform::glibc_bytes_in_use();
  const Walk walk{most_holes(), platform::thread_cpu_ns() - start_cpu_ns};
  note_pause(walk.cpu_ns);  // Not wall time, which includes waiting for the program's threads.
  const Locked locked(g_state.lock);
  // With no holes to blame, a slow walk could never be predicted to have become quick again.
  g_last = {walk.holes, std::min(walk.cpu_ns, 4 * walk.holes * kGuessedNsPerHole)};
  return bytes;
}

void give_pages_back(bool at_any_cost) {
  stop_keeping_pages();
  const counters::Totals& totals = counters::g_totals;
  if (!at_any_cost && !may_walk(totals.peak_live_bytes() - totals.live_bytes())) return;
  const int64_t start_cpu_ns = platform::thread_cpu_ns();
  platform::release_free_pages();
  note_pause(platform::thread_cpu_ns() - start_cpu_ns);
}

}  // namespace gcpace::pacer
