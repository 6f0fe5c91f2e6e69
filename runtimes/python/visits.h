// Has a thread of the program's call us between two bytecodes, by a pending call. Any thread may
// call this, unless a function says otherwise.
#pragma once

#include <pthread.h>

#include <atomic>

#include "runtimes/python/api.h"
#include "runtimes/python/pending_calls.h"
#include "runtimes/python/version.h"

namespace gcpace::runtimes::cpython {

class Visits {
 public:
  enum class Host : uint8_t { kMainThread, kAnyThread };

  // `visit` is the pending call, and begins with arrive().
  void bind(Library& library, const Version& version, PendingCalls::Function visit);

  // Each does nothing while such a visit is in the queue. From 3.13, a thread that finds the queue
  // locked lets go of the GIL, or lets the world be stopped, and it must do neither inside malloc.
  void queue(Host host = Host::kMainThread);
  [[nodiscard]] bool is_queued(Host host = Host::kMainThread) { return flag(host); }

  // Only the main thread can be asked through a documented function.
  [[nodiscard]] bool can_ask_any_thread() const { return add_for_any_thread_ != nullptr; }

  // In the pending call, with its argument.
  Host arrive(void* argument);

  [[nodiscard]] bool on_main_thread() const;
  // It has run no Python code since another thread asked it to.
  [[nodiscard]] bool is_main_thread_away() const { return !on_main_thread() && queued_by_other_; }

  // After a fork, with the thread that is now the main one, or with 0 when the interpreter is gone.
  void reset(pthread_t main_thread);

 private:
  std::atomic<bool>& flag(Host host);

  PendingCalls::Function visit_ = nullptr;
  int (*add_for_any_thread_)(Interpreter*, PendingCalls::Function, void*, int) = nullptr;
  bool interrupts_only_itself_ = false;
  const char* runtime_state_ = nullptr;  // Only in 3.8.
  PendingCalls pending_calls_;
  std::atomic<bool> queued_by_main_{false};
  std::atomic<bool> queued_by_other_{false};
  std::atomic<bool> queued_for_any_{false};
  std::atomic<pthread_t> main_thread_{};
};

}  // namespace gcpace::runtimes::cpython
