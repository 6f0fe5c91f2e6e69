// Keeps what a forked child has inherited out of its full collections, which would write to every
// object, and so copy every page. The objects leave the oldest generation only for as long as one
// runs, so gc.get_objects() and gc.freeze() find them. A survey hands over those that have died.
// Needs the GIL.
#pragma once

#include "runtimes/python/triggered/heap.h"

namespace gcpace::runtimes::cpython {

class Inheritance {
 public:
  // In the child, where nothing of Python's may be touched yet.
  void on_fork() { is_new_ = true; }
  // As any collection starts. Until the first, the oldest generation is all inherited.
  void claim_if_new(Heap& heap);
  // The last inherited object, or null.
  [[nodiscard]] Link* last() const { return last_; }

  // Whether the next of Python's own full collections should look for inherited garbage too.
  [[nodiscard]] bool is_survey_due() const;
  // Around a full collection. False if that will not find all the garbage.
  bool set_aside(Heap& heap, bool surveys);
  void put_back(Heap& heap);

 private:
  bool is_new_ = false;
  Link* last_ = nullptr;  // Of an empty list of our own, which we keep for good.
  int64_t count_ = 0;
  Link aside_{};
  bool is_aside_ = false;

  // Since the last survey, or the fork.
  int64_t surveyed_bytes_ = 0;
  int unsurveyed_ = 0;
};

}  // namespace gcpace::runtimes::cpython
