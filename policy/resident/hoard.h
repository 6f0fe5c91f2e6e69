// Memory whose holder does not tell how much of it is in use: the runtime's heap, or an allocator
// inside a library. Whatever it has grown by may be free once the program is quiet, and only an
// attempt to get it back shows how much was. Those follow the rule for any free pages. Not
// thread-safe.
#pragma once

#include "policy/model/yield.h"
#include "policy/resident/give_back.h"

namespace gcpace::policy {

class Hoard {
 public:
  // With its size, at each heartbeat and around each attempt.
  void follow(const Knobs& knobs, const Observation& now, const Load& load, int64_t bytes,
              int64_t process_bytes);
  // What it holds now is no reason for an attempt.
  void accept(int64_t bytes);

  // What an attempt is hoped to bring, given the size now and the growth of what it holds
  // elsewhere.
  [[nodiscard]] double hoped_bytes(int64_t bytes, double other_bytes = 0) const;
  // It is due, or will be if the program stays quiet.
  [[nodiscard]] bool is_promising(const Knobs& knobs) const;
  // A burst that gets little of a core looks like light work, but for that.
  [[nodiscard]] bool has_grown_within(int64_t time_ns, const Observation& now) const {
    return now.now_ns - grown_ns_ < time_ns;
  }
  // The runtime is collecting by itself, which holds any growth up.
  void note_own_collection(const Observation& now) { grown_ns_ = now.now_ns; }
  [[nodiscard]] bool is_due(const Knobs& knobs, const Observation& now, const Load& load) const;

  // An attempt begins. Memory may go long after the call that frees it, so it lasts
  // until the hoard grows again.
  void attempt(const Observation& now, double other_bytes = 0);
  void add_result(int64_t cpu_ns, int64_t other_freed_bytes = 0);

  [[nodiscard]] const GiveBack& give_back() const { return give_back_; }
  // By the attempt that gave most, which may not be over.
  [[nodiscard]] int64_t largest_given_bytes() const { return largest_given_bytes_; }

 private:
  struct Attempt {
    int64_t first_bytes = 0;
    int64_t low_bytes = 0;
    double grown_bytes = 0;
    int64_t other_freed_bytes = 0;
  };

  [[nodiscard]] Yield yield() const;
  void end_attempt(const Observation& now);

  GiveBack give_back_;
  // The first attempt mostly follows a program's start-up, which says nothing of its bursts.
  Yield yield_ = Yield::forgiving();
  std::optional<Attempt> attempt_;
  int64_t bytes_ = 0;
  int64_t followed_ns_ = 0;
  // When the process was last seen to grow, and its least size since.
  int64_t grown_ns_ = 0;
  int64_t process_bytes_ = 0;
  int64_t largest_given_bytes_ = 0;
};

}  // namespace gcpace::policy
