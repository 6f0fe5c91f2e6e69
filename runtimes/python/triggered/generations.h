// Which objects a request collects. Python promotes whatever is in use during a collection, and
// only a major can free what has reached the oldest generation, so ours put promotion off. They can
// choose freely, because collecting any set of objects is correct. Needs the GIL.
#pragma once

#include "runtimes/python/triggered/heap.h"

namespace gcpace::runtimes::cpython {

class Generations {
 public:
  constexpr Generations() = default;
  // Borrows gc.collect.
  Generations(Heap* heap, Object* collect) : heap_(heap), collect_(collect) {}

  // From the callback at the start of a collection, when Python has not touched its lists yet.
  [[nodiscard]] pacer::Order take_order() const;
  void serve(pacer::Order order);

  // Before each of Python's own collections.
  void note_collection(long generation) {
    if (generation != kYoungest) rescans_ = 0;
  }

  [[nodiscard]] int64_t heap_bytes() const;

 private:
  void run_minor(const pacer::Order& order);
  void run_major(int64_t most_objects, int64_t slack_bytes);
  bool collect_old(int64_t most_objects);
  void collect(int generation);
  Link& objects(int generation) { return heap_->generations[generation].objects; }

  Heap* heap_ = nullptr;
  Object* collect_ = nullptr;
  int64_t rescans_ = 0;        // Since the middle generation was last collected.
  int64_t settled_bytes_ = 0;  // The lowest that a major has left since the last thorough one.
  int64_t majors_ = 0;
  int failed_tries_ = 0;
};

}  // namespace gcpace::runtimes::cpython
