// A way to have a request served. Its calls need the GIL, or on a free-threaded build an attached
// thread state, unless they say otherwise.
#pragma once

#include "runtimes/python/api.h"
#include "runtimes/python/visits.h"

namespace gcpace::runtimes::cpython {

// What a collection spends on each byte of the heap, as is typical of small lists and dictionaries.
inline constexpr double kMajorNsPerByte = 0.625;

inline constexpr const char* kForkedInCollection =
    "it forked while another thread was collecting, after which Python never collects in the child";

// What the gc module had when we came: the program may patch it later. All are borrowed.
struct GcModule {
  Object* collect;
  Object* isenabled;
  Object* get_count;
  Object* get_threshold;
  Object* callbacks;
  Object* our_callback;
  Object* generation_key;
  Object* get_debug;

  // Of our entry in gc.callbacks, which the program may have changed, or -1.
  [[nodiscard]] ssize_t index_of_our_callback() const {
    ssize_t index = py.PyList_Size(callbacks) - 1;
    while (index >= 0 && py.PyList_GetItem(callbacks, index) != our_callback) --index;
    return index;
  }
};

class Route {
 public:
  virtual void describe(pacer::RuntimeTraits& traits) const = 0;

  // Any thread, with the limits of Runtime::wake().
  virtual void nudge() = 0;

  // In a pending call. True if the pacer is to have a safe point there.
  virtual bool visit(Visits::Host host) = 0;

  // From our entry in gc.callbacks. The program can also call what it finds there.
  [[nodiscard]] virtual bool heeds_callback() const = 0;
  virtual void on_start(long generation) = 0;
  virtual void on_stop(long generation) = 0;

  // In the child of a fork, before Python has set it up.
  virtual void resume_in_child() = 0;
  // With the limits of Runtime::wake().
  [[nodiscard]] virtual bool needs_helper() const { return false; }
  // As in pacer::Runtime, without the GIL.
  virtual void serve_on_helper() {}
  virtual void before_fork() {}
  // After the program's exit handlers.
  virtual void on_exit() {}
  // The interpreter is gone.
  virtual void forget() = 0;

 protected:
  ~Route() = default;
};

}  // namespace gcpace::runtimes::cpython
