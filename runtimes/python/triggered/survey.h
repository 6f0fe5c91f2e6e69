// Finds the garbage as Python's collector does, but writes to no object: the counts go in a table
// of its own, of one byte for every 32 of the heap. It may take a few live objects for dead, so
// what it finds is only ever handed to the real collector. Needs the GIL, with no collection under
// way.
#pragma once

#include "runtimes/python/triggered/objects.h"
#include "runtimes/python/triggered/scratch.h"

namespace gcpace::runtimes::cpython {

class Survey {
 public:
  // Whether objects are laid out as objects.h has them.
  static bool is_possible(const Heap& heap);

  // Of all three generations. False if there was no memory for it.
  [[nodiscard]] bool run(const Heap& heap);

  [[nodiscard]] bool has_seen(Object* object) {
    return is_container(object) && cell_of(object) != nullptr;
  }
  // Moves the dead of a list, up to `end`, to the end of `dead`. Returns their number.
  int64_t take_dead(Link& list, Link* end, Link& dead);

 private:
  // A mebibyte of addresses that has objects, and its place in the table.
  struct Region {
    uint32_t number;
    uint32_t place;
  };

  Region& find_region(uint32_t number);
  // Null unless an object of the survey is there.
  uint8_t* cell_of(Object* object);
  bool add(Object* object);
  bool reach_from(Object* root);

  Scratch<Region> regions_;
  Scratch<uint8_t> cells_;
  Scratch<Object*> stack_;
  uint32_t region_count_ = 0;
  Region last_{};
  int64_t dead_ = 0;
};

}  // namespace gcpace::runtimes::cpython
