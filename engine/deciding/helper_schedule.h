// Whether to start the helper thread, and how long it sleeps. Once a process has had a second
// thread, glibc's malloc takes a lock on every call that misses its thread cache, for good. That
// slows a single-threaded program which does little else by about 15%. So a program with one thread
// keeps one, until its memory has shown a need.
#pragma once

#include "engine/deciding/releaser.h"
#include "engine/deciding/requester.h"

namespace gcpace::engine {

class HelperSchedule {
 public:
  HelperNeed need(const Knowledge& known, const FoundNoHelper& found, const Requester& requester,
                  const Releaser& releaser);
  // Whether a program without a helper would get one, if it were seen to have gone quiet.
  [[nodiscard]] static bool awaits_quiet(const Knowledge& known);
  void on_start(const Knowledge& known);
  // After a heartbeat. `has_rested` if only an allocation or a collection can bring more work.
  int64_t sleep_ns(const Knowledge& known, const Beat& beat, const Requester& requester,
                   const Releaser& releaser, bool has_rested);
  void restart_in_child(const Knowledge& known);

 private:
  // Where the program stood, when it was last judged or at a fork.
  struct Mark {
    int64_t bytes = 0;
    int64_t blocks = 0;
    int64_t cpu_ns = 0;
  };

  bool makes_garbage_in_few_calls(const Knowledge& known);
  [[nodiscard]] bool is_hoard_worth_locks(const Knowledge& known) const;

  Mark judged_;     // Its bytes are the reclaimed ones.
  Mark inherited_;  // Its bytes are the live ones.
  policy::Budget starts_;

  int64_t period_ns_ = policy::kTickNs / 2;
  // When there was last a request, unseen bytes that moved or a memory limit in sight.
  int64_t stirred_ns_ = 0;
  int64_t seen_requests_ = 0;
};

}  // namespace gcpace::engine
