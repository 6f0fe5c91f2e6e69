// Python's collector as it lies in memory: three generations, each a circular list of objects with
// a count and a threshold. No function gives access to these. A version's layout is used only
// once the running interpreter has been seen to match it. Needs the GIL.
#pragma once

#include <optional>

#include "runtimes/python/api.h"
#include "runtimes/python/version.h"

namespace gcpace::runtimes::cpython {

inline constexpr int kYoungest = 0;
inline constexpr int kMiddle = 1;
inline constexpr int kOldest = 2;

// PyGC_Head, which comes just before each container, and is also the head of each list.
class Link {
 public:
  static Link* of(Object* object) { return reinterpret_cast<Link*>(object) - 1; }

  [[nodiscard]] Link* next() const { return next_; }
  [[nodiscard]] Link* previous() const {
    return reinterpret_cast<Link*>(previous_ & ~kFlags);  // NOLINT(performance-no-int-to-ptr)
  }

  // The rest are for the head of a list.

  struct Tail {
    Link* first;  // The head itself if `count` is 0.
    int64_t count;
  };
  // The newest objects: `most` at most, and none from before `oldest`.
  Tail tail(int64_t most, const Link* oldest = nullptr);

  // Moves a run of objects from another list to the end of this one.
  void append(Link* first, Link* last);
  void append_all_of(Link& list) {
    if (list.next() != &list) append(list.next(), list.previous());
  }
  void prepend_all_of(Link& list) {
    list.append_all_of(*this);
    append_all_of(list);
  }
  // Makes it the head of an empty list.
  void clear() { join(this, this); }

 private:
  static constexpr uintptr_t kFlags = 3;  // One says that the object has been finalized.

  static void join(Link* before, Link* after);

  Link* next_;
  uintptr_t previous_;
};

struct Generation {
  Link objects;
  int threshold;
  // For the youngest, containers made less those freed. Otherwise, collections of the one before.
  int count;
};

// Where the parts of struct _gc_runtime_state are.
struct Heap {
  Generation* generations;
  Generation* frozen;
  int* collecting;
  Object** callbacks;
  ssize_t* long_lived_total;    // Survivors of the last full collection.
  ssize_t* long_lived_pending;  // What has been promoted to the oldest generation since.
  bool lists_every_object;      // It was built with Py_TRACE_REFS.

  // Nothing unless the pointer to the youngest generation is where this version has it.
  static std::optional<Heap> find(const Version& version);
  // Whether the rest is too, given gc.callbacks and the result of gc.get_threshold().
  [[nodiscard]] bool matches(const Object* gc_callbacks, const Ref& thresholds) const;

  // About how many objects a full collection would visit.
  [[nodiscard]] int64_t count_objects() const;

  // No collection may be able to start meanwhile.
  void empty_free_lists() const;
};

// Gives one of the collector's integers a value for as long as it lives.
class Override {
 public:
  Override(int& field, int value) : field_(field), saved_(field) { field = value; }
  Override(const Override&) = delete;
  Override& operator=(const Override&) = delete;
  ~Override() { field_ = saved_; }

 private:
  int& field_;
  int saved_;
};

}  // namespace gcpace::runtimes::cpython
