// Lets the helper take the GIL, to collect for a program that is asleep.
#pragma once

#include <atomic>

#include "runtimes/python/api.h"
#include "runtimes/python/version.h"

namespace gcpace::runtimes::cpython {

class StandIn {
 public:
  // On the main thread, with the GIL.
  void set_up(const Version& version);

  // On the helper. If true, it has the GIL, and leave() must follow.
  [[nodiscard]] bool enter();
  void leave();

  // Python ends a thread that wants the GIL while it shuts down. Needs the GIL.
  void close();
  // A host may fork without the GIL, and its child would find that taken for good.
  void before_fork() const;
  // The state of the old main thread is freed unless that is the one which forked.
  void resume_in_child(bool is_same_main_thread) {
    is_inside_ = false;
    is_open_ = is_open_ && (is_same_main_thread || main_status_ == nullptr);
  }
  // The interpreter is gone.
  void forget() { is_open_ = false; }

 private:
  [[nodiscard]] bool is_gil_kept() const;

  std::atomic<bool> is_open_{false};
  std::atomic<bool> is_inside_{false};
  int gil_state_ = 0;
  // One of these two tells whether the GIL is taken: up to 3.11, and from 3.12.
  void* (*holder_)() = nullptr;
  std::atomic<const uint32_t*> main_status_{nullptr};
};

}  // namespace gcpace::runtimes::cpython
