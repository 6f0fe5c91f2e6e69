// On a free-threaded build one thread frees what a collection has found, while all others run on.
// Many of them make garbage faster than that, so they may be kept waiting in the allocator. Any
// thread may call this.
#pragma once

#include <pthread.h>

#include <atomic>
#include <ctime>

#include "runtimes/python/api.h"

namespace gcpace::runtimes::cpython {

class Bystanders {
 public:
  // Only for a version whose thread state is known. Without it, no thread is held.
  void bind(Library& library) { library.need(attached_state_, "PyThreadState_GetUnchecked"); }
  [[nodiscard]] bool is_bound() const { return attached_state_ != nullptr; }

  // On the thread that collects.
  void on_start();
  void on_stop() { collector_ = 0; }

  // With the limits of Runtime::may_hold().
  bool may_hold();

 private:
  // How PyThreadState begins in 3.13 to 3.15.
  struct ThreadState {
    ThreadState* previous;
    ThreadState* next;
    Interpreter* interpreter;
    uintptr_t eval_breaker;
  };

  ThreadState* (*attached_state_)() = nullptr;
  std::atomic<pthread_t> collector_{};
  std::atomic<clockid_t> collector_clock_{};
  std::atomic<int64_t> collector_cpu_ns_{0};
  std::atomic<int64_t> progress_ns_{0};  // When that was last seen to have moved.
};

}  // namespace gcpace::runtimes::cpython
