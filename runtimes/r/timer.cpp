#include "runtimes/r/timer.h"

#include <sys/resource.h>

#include "runtimes/boehm/calls.h"

namespace gcpace::runtimes::r {
namespace {

using platform::LoadedObject;

struct Timer {
  LoadedObject library;
  int (*get_usage)(int, rusage*) = nullptr;
  int (*is_in_collector)() = nullptr;  // Not exported from 4.6 on.
  void (*listener)(bool) = nullptr;
  bool is_collecting = false;
};

constinit Timer g_timer;

// Every library's calls come here. Each of R's readings asks once about its children.
int on_get_usage(int who, rusage* usage) {
  if (who == RUSAGE_CHILDREN &&
      LoadedObject::containing(__builtin_return_address(0)) == g_timer.library &&
      g_timer.is_in_collector() != 0) {
    g_timer.is_collecting = !g_timer.is_collecting;
    g_timer.listener(g_timer.is_collecting);
  }
  return g_timer.get_usage(who, usage);
}

}  // namespace

bool listen_to_timer(const LoadedObject& library, void (*listener)(bool is_beginning)) {
  g_timer = {.library = library, .listener = listener};
  return library.bind(g_timer.is_in_collector, "R_gc_running") &&
         platform::first_defining("getrusage").bind(g_timer.get_usage, "getrusage") &&
         boehm::redirect_calls("getrusage", reinterpret_cast<const void*>(g_timer.get_usage),
                               reinterpret_cast<const void*>(on_get_usage), library);
}

}  // namespace gcpace::runtimes::r
