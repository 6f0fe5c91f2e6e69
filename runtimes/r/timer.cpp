#include "runtimes/r/timer.h"

#include <sys/resource.h>

#include "platform/libraries/linkage.h"

namespace gcpace::runtimes::r {
namespace {

struct Timer {
  int (*get_usage)(int, rusage*) = nullptr;
  int (*is_in_collector)() = nullptr;  // Not exported from 4.6 on.
  void (*listener)(bool) = nullptr;
  bool is_collecting = false;
};

constinit Timer g_timer;

// Each of R's readings asks once about its children.
int on_get_usage(int who, rusage* usage) {
  if (who == RUSAGE_CHILDREN &&

      g_timer.is_in_collector() != 0) {
    g_timer.is_collecting = !g_timer.is_collecting;
    g_timer.listener(g_timer.is_collecting);
  }
  return g_timer.get_usage(who, usage);
}

}  // namespace

bool listen_to_timer(const platform::LoadedObject& library, void (*listener)(bool is_beginning)) {
  g_timer.listener = listener;
  return library.bind(g_timer.is_in_collector, "R_gc_running") &&
         platform::first_defining("getrusage").bind(g_timer.get_usage, "getrusage") &&
         platform::redirect_calls_in(library, "getrusage", g_timer.get_usage, on_get_usage);
}

}  // namespace gcpace::runtimes::r
