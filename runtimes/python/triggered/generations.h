// Which objects a request collects. Python promotes whatever is in use during a collection, and
// only a major can free what has reached the oldest generation, so ours put promotion off. They can
// choose freely, because collecting any set of objects is correct. Needs the GIL.
#pragma once

#include <climits>

#include "runtimes/python/triggered/inheritance.h"

namespace gcpace::runtimes::cpython {

class Generations {
 public:
  constexpr Generations() = default;
  // Borrows gc.collect, and an empty list.
  Generations(Heap* heap, Object* collect, Object* held)
      : heap_(heap), collect_(collect), held_(held) {}

  // From the callback at the start of a collection, when Python has not touched its lists yet.
  [[nodiscard]] pacer::Order take_order() const;
  void serve(pacer::Order order);
  // A major for the helper, which may run no finalizer. It holds on to the garbage that has one.
  void serve_without_finalizers();
  // Where finalizers may run.
  void let_go() const {
    if (py.PyList_Size(held_) > 0) py.PyList_SetSlice(held_, 0, SSIZE_MAX, nullptr);
  }
  Inheritance& inheritance() { return inheritance_; }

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
  Object* held_ = nullptr;
  Inheritance inheritance_;
  int64_t rescans_ = 0;        // Since the middle generation was last collected.
  int64_t settled_bytes_ = 0;  // The lowest that a major has left since the last thorough one.
  int64_t majors_ = 0;
  int failed_tries_ = 0;
};

}  // namespace gcpace::runtimes::cpython
