// Has Python start a young collection by itself, at the next container that the program allocates,
// by raising the count that it compares with its threshold. The thresholds stay the program's.
//
// arm() may run on any thread, without the GIL. A race with Python's own updates can lose the
// trigger, which the next call sets again, or move one of Python's own collections by a little.
#pragma once

#include <algorithm>
#include <atomic>
#include <climits>

#include "runtimes/python/triggered/heap.h"

namespace gcpace::runtimes::cpython {

class Trigger {
 public:
  // False if the threshold can never be reached.
  static bool is_in_reach(Heap& heap) {
    const int threshold = load(heap.generations[kYoungest].threshold);
    return threshold > 0 && threshold < INT_MAX / 2;
  }

  void arm(Heap& heap) {
    if (!is_in_reach(heap) || load(*heap.collecting) != 0) return;
    // Only a young collection can be called off, so Python must not find an older one due.
    if (!armed_.exchange(true)) {
      for (const int older : {kMiddle, kOldest}) {
        Generation& generation = heap.generations[older];
        const int count = load(generation.count);
        move_count(heap, older, std::min(count, std::max(load(generation.threshold), 0)) - count);
      }
    }
    Generation& young = heap.generations[kYoungest];
    const int room = load(young.threshold) - load(young.count);
    if (room > -kMargin / 2) move_count(heap, kYoungest, room + kMargin);
  }

  // Puts the counts back, with the GIL. False if it was not armed.
  bool disarm(Heap& heap) {
    if (!armed_.exchange(false)) return false;
    for (const int index : {kYoungest, kMiddle, kOldest}) {
      int& count = heap.generations[index].count;
      count = static_cast<int>(std::max<int64_t>(count - moved_[index].exchange(0), 0));
    }
    return true;
  }

  // The interpreter is gone.
  void forget() {
    armed_ = false;
    for (std::atomic<int64_t>& moved : moved_) moved = 0;
  }

 private:
  // The count falls with each container that is freed. This many do not undo the trigger.
  static constexpr int kMargin = 1000;

  static int load(int& field) { return std::atomic_ref(field).load(std::memory_order_relaxed); }

  void move_count(Heap& heap, int index, int amount) {
    if (amount == 0) return;
    std::atomic_ref(heap.generations[index].count).fetch_add(amount, std::memory_order_relaxed);
    moved_[index] += amount;
  }

  std::atomic<bool> armed_{false};
  std::array<std::atomic<int64_t>, 3> moved_{};
};

}  // namespace gcpace::runtimes::cpython
