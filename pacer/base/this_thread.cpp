#include "pacer/base/this_thread.h"

namespace gcpace::pacer {
namespace {

[[gnu::tls_model("initial-exec")]] constinit thread_local ThisThread t_this_thread;

}  // namespace

ThisThread& this_thread() { return t_this_thread; }

}  // namespace gcpace::pacer
