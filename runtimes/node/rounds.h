// Serves a request. The helper asks the isolates, the first to answer begins a round, each takes
// its turn on its own thread, and the helper ends the round.
#pragma once

#include "runtimes/node/threads.h"

namespace gcpace::runtimes::node {

class Rounds {
 public:
  // `give_up` is called on an isolate's thread, if an untested V8 does not collect when asked.
  constexpr Rounds(const Api& v8, Threads& threads, void (*give_up)())
      : v8_(v8), threads_(threads), give_up_(give_up) {}

  // On the helper. It returns once the round is over, or if nobody answers.
  void serve();
  // On the thread's own, at the end of each of its majors.
  void note_major(Thread& thread);
  // Just before that, if it has shrunk the heap.
  static void note_shrinking(Thread& thread);
  // CPU time that earlier rounds have cost since they ended. It is reported with the next.
  void note_regrowth(int64_t cpu_ns) { regrowth_cpu_ns_ += cpu_ns; }

 private:
  struct Round {
    bool open = false;
    bool brief = false;
    bool urgent = false;
    bool shrinks = false;    // Memory matters more than speed: it is short, or the program is idle.
    int64_t heap_bytes = 0;  // The heap for which its kind was chosen.
    int64_t began_cpu_ns = 0;
    bool partial = false;  // A heap was not collected at once, so its pause teaches nothing.
    // V8 was marking already, since then. It finishes that, and keeps all that has died meanwhile.
    std::optional<int64_t> marking_ns{};
  };

  void ask_isolates();
  void ask_for_steps();
  std::optional<pacer::Order> join(Thread& thread);
  void take_turn();
  bool collect_whole(Thread& thread, bool shrinks);
  void mark_instead(Thread& thread, int64_t budget_ns);
  void start_marking(Thread& thread, int64_t budget_ns);
  void check_marking(Thread& thread);
  void take_step();
  void note_pause(int64_t start_ns);
  void end();

  const Api& v8_;
  Threads& threads_;
  void (*give_up_)();
  std::atomic<int> false_starts_{0};  // Of marking, in a row.
  std::atomic<int64_t> regrowth_cpu_ns_{0};
  // Guarded by the threads' lock.
  Round round_;                   // The current one, or the last.
  bool owed_ = false;             // A round has begun since the isolates were last asked.
  int64_t longest_pause_ns_ = 0;  // In the open round.
};

}  // namespace gcpace::runtimes::node
