#include "runtimes/ocaml/minors.h"

#include <atomic>

#include "platform/clock.h"
#include "runtimes/ocaml/slices.h"

namespace gcpace::runtimes::ocaml {
namespace {

constinit Hook g_begin;
constinit Hook g_end;
constinit std::atomic<int64_t> g_total_ns{0};
// By the clock that needs no system call.
[[gnu::tls_model("initial-exec")]] constinit thread_local int64_t t_began_ns = 0;

void on_begin() {
  g_begin.call_next();
  t_began_ns = platform::monotonic_ns();
}

void on_end() {
  g_total_ns += platform::monotonic_ns() - t_began_ns;
  g_end.call_next();
}

}  // namespace

void bind_minor_hooks(Library& library) {
  library.need(g_begin.variable, "caml_minor_gc_begin_hook");
  library.need(g_end.variable, "caml_minor_gc_end_hook");
}

void watch_minors() {
  g_begin.chain(on_begin);
  g_end.chain(on_end);
}

int64_t take_minors_ns() { return g_total_ns.exchange(0); }

void report_minors() {
  const int64_t total_ns = take_minors_ns();
  if (total_ns == 0) return;
  pacer::begin_collection(pacer::Kind::kMinor);
  pacer::end_collection({total_ns});
}

}  // namespace gcpace::runtimes::ocaml
