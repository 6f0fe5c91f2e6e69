#include "pacer/state/open_collection.h"

#include <pthread.h>

#include "pacer/base/fork_handlers.h"
#include "pacer/state/controller.h"
#include "pacer/state/paced_runtime.h"
#include "platform/clock.h"

namespace gcpace::pacer {
namespace {

// A collection that has not ended after this long may have lost its end. Raising it leaves such a
// process unpaced for longer.
constexpr int64_t kOverdueNs = 30 * kSecondNs;

constinit Guarded<OpenCollection> g_open;

void doubt(const Held& held) {
  OpenCollection& open = g_open.with(held);
  if (open.depth == 0 || traits(held).never_loses_an_end) return;
  open.overdue = true;
  edit_controller(held).stop_awaiting_end();
}

// A finalizer may fork. Its collection then goes on in the child, on a clock that restarted.
void reset_in_child(const Held& held) {
  OpenCollection& open = g_open.with(held);
  if (open.thread != pthread_self()) open = {};
  open.thread_cpu_ns = 0;
}
GCPACE_ON_FORK(kInChild, reset_in_child);

}  // namespace

const OpenCollection& open_collection(const Held& held) { return g_open.with(held); }

bool enter_collection(const Held& held) {
  OpenCollection& open = g_open.with(held);
  if (open.depth++ > 0) return false;
  open = {.depth = 1, .thread = pthread_self()};
  return true;
}

bool leave_collection(const Held& held) {
  OpenCollection& open = g_open.with(held);
  GCPACE_ASSERT(open.depth > 0, "only a collection that has begun can end");
  return --open.depth == 0;
}

void drop_collection(const Held& held) {
  g_open.with(held) = {};
  edit_controller(held).stop_awaiting_end();
}

void start_collection_clock(const Held& held) {
  g_open.with(held).thread_cpu_ns = platform::thread_cpu_ns();
}

void charge_collection(const Held& held, int64_t cpu_ns) {
  g_open.with(held).thread_cpu_ns -= cpu_ns;
}

void set_moved_objects(const Held& held, int64_t moved_objects) {
  g_open.with(held).moved_objects = moved_objects;
}

void doubt_collection_if_late(const Held& held, int64_t now_ns) {
  if (now_ns - controller(held).last_collection().before.now_ns > kOverdueNs) doubt(held);
}

void doubt_this_threads_collection(const Held& held) {
  if (open_collection(held).thread == pthread_self()) doubt(held);
}

}  // namespace gcpace::pacer
