// Decides when the allocator's free pages go back to the kernel, in which steps, and when they are
// kept for reuse. The allocator walks every free chunk for that with its locks held, so each walk
// keeps to the pause budget.
#pragma once

#include "engine/knowledge/knowledge.h"
#include "policy/resident/give_back.h"

namespace gcpace::engine {

// Each chunk or page that a walk visits is a cache miss. Lowering it risks a long first walk;
// raising it leaves unseen bytes and free pages alone in a heap that could have been walked.
inline constexpr int64_t kGuessedNsPerVisit = 200;
// The kernel frees about this many bytes in a nanosecond, on a slow machine. A step of one byte for
// each nanosecond of the pause budget thus leaves room for a slower one. Raising it has more go at
// once where steps are not possible.
inline constexpr int64_t kFreedBytesPerNs = 4;

class Releaser {
 public:
  // After each reading of the account. True if a step is due.
  bool follow(const Knowledge& known);
  Release take_step(const Knowledge& known, const ReadyToRelease& ready);
  void on(const Released& released, const Knowledge& known, int64_t given_bytes);
  void on(const TimedWalk& walk);
  // A request is about to be served, so the pages that it frees are being kept.
  void keep_pages(int64_t now_ns) { kept_ns_ = now_ns; }
  void restart_in_child();

  // For the collection that is under way.
  [[nodiscard]] Urgency urgency_at_end(const Knowledge& known) const;
  // False once they are unlikely to be reused.
  [[nodiscard]] bool are_kept_pages_useful(const Knowledge& known) const;
  // The budget is passed only where much of `free_bytes` is sure to go back.
  [[nodiscard]] bool may_walk(const Knowledge& known, int64_t free_bytes) const;
  // At a heartbeat. That cannot be done in steps, so it keeps to a pause budget that the user set.
  [[nodiscard]] static bool should_purge_libraries(const Knowledge& known);
  // The most that may go back to the kernel in one step.
  [[nodiscard]] static int64_t step_bytes(const Knowledge& known);
  // Free memory that will be given back if it stays unused.
  [[nodiscard]] int64_t spare_bytes(const Knowledge& known) const;
  [[nodiscard]] const policy::GiveBack& give_back() const { return give_back_; }

 private:
  policy::GiveBack give_back_;
  TimedWalk last_walk_;
  int64_t free_bytes_ = 0;  // At the first step.
  std::optional<int64_t> kept_ns_;
};

}  // namespace gcpace::engine
