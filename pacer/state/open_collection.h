// The collection that is under way: how deeply it is nested, whose it is, and whether its end is
// still expected. Any thread that holds the lock.
#pragma once

#include <cstdint>

#include "pacer/base/lock.h"

namespace gcpace::pacer {

struct OpenCollection {
  int depth = 0;
  uintptr_t thread = 0;
  int64_t thread_cpu_ns = 0;  // That thread's clock at the beginning.
  int64_t moved_objects = 0;
  // Its end may never come. Requests resume, and one that is served closes it.
  bool overdue = false;
};

const OpenCollection& open_collection(const Held& held);

// Each returns true for the outermost of nested pairs.
bool enter_collection(const Held& held);
bool leave_collection(const Held& held);
// Its end is no longer wanted.
void drop_collection(const Held& held);

void start_collection_clock(const Held& held);
void charge_collection(const Held& held, int64_t cpu_ns);
void set_moved_objects(const Held& held, int64_t moved_objects);

// These make it overdue, unless the runtime never loses an end.
void doubt_collection_if_late(const Held& held, int64_t now_ns);
void doubt_this_threads_collection(const Held& held);

}  // namespace gcpace::pacer
