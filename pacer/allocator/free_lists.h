// The calls into the allocator. Most walk every free chunk with its locks held, and so stop each
// thread that allocates. Not in a hook, and not with the pacer's lock held, unless a function says
// otherwise.
#pragma once

#include <optional>

#include "engine/actions.h"
#include "pacer/allocator/left_arena.h"

namespace gcpace::pacer {

// Light work might not fill a batch for minutes, so it is cut to this while we wait for the next.
inline constexpr int64_t kShortBatchBytes = 4096;

// One thread at a time reads the allocator or gives pages back, which keeps the readings in order.
// It has that turn for as long as this lives, if it got it. With no patience, it is safe in a hook.
class AllocatorTurn {
 public:
  explicit AllocatorTurn(int64_t patience_ns = 0);
  AllocatorTurn(const AllocatorTurn&) = delete;
  AllocatorTurn& operator=(const AllocatorTurn&) = delete;
  ~AllocatorTurn();

  explicit operator bool() const { return has_turn_; }

 private:
  bool has_turn_;
};

// Empty if glibc cannot tell, or if that would take too long, which the summary then says.
std::optional<int64_t> count_glibc_bytes_in_use(int64_t expected_bytes);

// Takes a step that the engine has asked for. True after the last. It reads no clock.
bool release_step(const engine::Release& release);
// One step for an arena that this thread has left.
void release_from(LeftArena& left);
// What such steps have released since the last call. Safe in a hook.
int64_t take_released_bytes();
// Under mimalloc, each thread must follow a giving back for its own heap, and this takes one step.
// Does nothing otherwise.
void release_own_heap_if_due();

// Whether one of these calls holds the allocator's locks just now. Lock-free, and safe in a hook.
[[nodiscard]] bool is_walking_free_lists();

// Before a requested collection, on the thread that runs it: keeps the pages that it frees for the
// growth before the next, which would otherwise fault them in again. It pins one heap, so the
// process keeps no more than it has just had as garbage, and glibc's thresholds stay as they are.
void keep_pages();
void stop_keeping_pages();

}  // namespace gcpace::pacer
