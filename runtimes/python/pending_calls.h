// Python 3.8 closes its queue of pending calls before it runs its exit handlers, while it still
// counts as initialised. It answers a later call by printing an error, even without the GIL.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>

namespace gcpace::runtimes::cpython {

class PendingCalls {
 public:
  using Function = int (*)(void*);

  // Inside a pending call of `running`, which shows whether the queue is where the headers have it.
  void find(const char* runtime_state, Function running) {
    if (runtime_state == nullptr || queue_ != nullptr) return;
    const auto* queue = reinterpret_cast<const Queue*>(runtime_state + kQueueOffset);
    if (std::ranges::count(queue->calls, running, &Call::function) > 0) queue_ = queue;
  }

  // Any thread.
  [[nodiscard]] bool is_closed() const {
    const Queue* queue = queue_;
    return queue != nullptr && __atomic_load_n(&queue->finishing, __ATOMIC_RELAXED) != 0;
  }

 private:
  static constexpr size_t kQueueOffset = 600;  // Of ceval.pending, in _PyRuntime.

  struct Call {
    Function function;
    void* argument;
  };
  struct Queue {
    int finishing;
    void* lock;
    std::array<int, 2> flags;
    std::array<Call, 32> calls;
  };

  std::atomic<const Queue*> queue_{nullptr};
};

}  // namespace gcpace::runtimes::cpython
