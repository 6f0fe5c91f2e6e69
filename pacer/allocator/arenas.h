// glibc gives each thread an arena, up to eight for each core, and what is free in one is of no use
// to the others. Threads that take turns therefore share the first, and one that meets another
// there goes back to its own. A limit on the arenas could not be undone, and would slow threads
// that allocate in parallel by half.
#pragma once

#include <cstddef>
#include <cstdint>

#include "counters/cures.h"

namespace gcpace::pacer {

// In our constructor. It does nothing if the user has set a number of arenas.
void share_arenas();

// For good. Guests go back at their next batch.
void stop_sharing_arenas();

// In a hook, after a batch that ended with a block of this size.
void choose_arena(size_t block_bytes);
// After that hook. A thread that has moved gives back what it has left behind.
void tidy_left_arena();
// As the thread ends.
void leave_shared_arena();

// No thread moves from our first fork handler to our last, since other libraries' handlers may
// allocate in between. The child sees to itself.
void hold_arenas_for_fork();
void release_arenas_in_parent();

// On the helper, at each heartbeat.
void steady_own_arenas();

// Any thread.
counters::WhyOff why_arenas_are_not_shared();

struct ArenaMoves {
  int64_t joined;
  int64_t left;  // Because they met another.
};
ArenaMoves arena_moves();

// An estimate of the free memory that the guests' own arenas would have kept, given the most that
// the shared one has. Any thread.
int64_t bytes_spared_by_sharing(int64_t most_free_bytes);

}  // namespace gcpace::pacer
