#include "pacer/allocator/left_arena.h"

#include <algorithm>

#include "counters/thread_counter.h"
#include "engine/deciding/releaser.h"
#include "platform/glibc/arenas.h"

namespace gcpace::pacer {
namespace {

namespace glibc = platform::glibc;

// Less than this may stay behind, and pages go in stretches of at least this. Raising it adds as
// much to the peak for each thread that moves.
constexpr int64_t kLeastBytes = 2 * kMiB;

// A pass that has found too little is made again after this much growth for each chunk that it
// visited, so that looking costs a fraction of the page faults of growing.
constexpr int64_t kGrowthPerVisitBytes = 16 * kKiB;

int64_t held_by_this_thread() {
  return counters::t_counter.allocated.flushed_bytes() - counters::t_counter.freed.flushed_bytes();
}

}  // namespace

void LeftArena::on_move(glibc::Arena* from, glibc::Arena* to) {
  if (from == glibc::first_arena()) {
    stranded_bytes_ = in_first_bytes_ + stay_.grown_bytes;
  } else {
    in_first_bytes_ = std::max<int64_t>(stranded_bytes_ - stay_.given_bytes, 0);
    stranded_bytes_ = from != nullptr ? platform::heap_bytes_of(*from) : 0;
  }
  stay_ = {to, from, to != nullptr ? platform::heap_bytes_of(*to) : 0, held_by_this_thread()};
  pass_ = {};
}

// A thread may free as fast as it allocates, and then only the arena shows that it grows there. An
// arena may also reuse pages that were given back, and then only the thread's own count does.
void LeftArena::follow() {
  if (stay_.arena == nullptr) return;
  const int64_t held_bytes = held_by_this_thread();
  stay_.low_bytes = std::min(stay_.low_bytes, held_bytes);
  stay_.burst_bytes = std::max(stay_.burst_bytes, held_bytes - stay_.low_bytes);
  const int64_t heap_bytes = platform::heap_bytes_of(*stay_.arena);
  stay_.grown_bytes = std::max({stay_.grown_bytes, std::min(stay_.burst_bytes, heap_bytes),
                                heap_bytes - stay_.first_heap_bytes});
}

bool LeftArena::is_due() const {
  return std::min(stay_.grown_bytes, stranded_bytes_) - stay_.given_bytes >= kLeastBytes &&
         (stay_.grown_bytes >= pass_.grown_bytes || stay_.low_bytes <= pass_.low_bytes);
}

int64_t LeftArena::give_back(int64_t most_bytes) {
  glibc::Arena& arena = *stay_.left;
  const int64_t given_before_bytes = stay_.given_bytes;
  if (pass_.next == 0) {
    // glibc may shrink the arena then, which the account sees by itself.
    const int64_t heap_bytes = platform::heap_bytes_of(arena);
    glibc::merge_small_chunks(arena);
    stranded_bytes_ -= std::max<int64_t>(heap_bytes - platform::heap_bytes_of(arena), 0);
  }
  // Visiting a chunk takes as long as releasing this much.
  const int64_t bytes_per_visit = engine::kGuessedNsPerVisit * engine::kFreedBytesPerNs;
  const int64_t most_chunks = most_bytes / bytes_per_visit;
  // The stretch doubles while nothing is resident there.
  for (int64_t bytes = kLeastBytes; is_due() && most_bytes > 0; bytes *= 2) {
    glibc::Sweep sweep{pass_.next, pass_.next + std::min(bytes, most_bytes), true, most_chunks};
    glibc::release_free_pages(arena, sweep);
    stay_.given_bytes += sweep.resident_bytes;
    most_bytes -= bytes + sweep.visited_chunks * bytes_per_visit;
    pass_.next = sweep.next;
    pass_.visited_chunks += sweep.visited_chunks;
    if (sweep.next != glibc::kEndOfMemory) continue;
    const int64_t wait_bytes = std::max(kLeastBytes, pass_.visited_chunks * kGrowthPerVisitBytes);
    pass_ = {0, 0, stay_.grown_bytes + wait_bytes, stay_.low_bytes - kLeastBytes};
    break;
  }
  return stay_.given_bytes - given_before_bytes;
}

}  // namespace gcpace::pacer
