#include "runtimes/ruby/internals/threads.h"

#include <optional>

#include "counters/thread_counter.h"
#include "runtimes/ruby/api.h"
#include "runtimes/ruby/release.h"

namespace gcpace::runtimes::cruby {
namespace {

constinit std::optional<platform::ThreadVariable> g_context;

}  // namespace

void bind_thread_context(const Library& library) {
  if (library.came_with_program && !is_at_least(3, 3)) {
    g_context = library.object.find_thread_variable("ruby_current_ec");
  }
}

bool may_post_job() {
  if (pacer::on_helper_thread()) return true;
  const bool is_exiting = counters::t_counter.unbatched;
  if (is_exiting) return false;
  if (is_at_least(3, 3) || rb.ruby_native_thread_p() != 0) return true;
  // A thread that never was Ruby's.
  return g_context && *static_cast<void**>(g_context->for_this_thread()) == nullptr;
}

}  // namespace gcpace::runtimes::cruby
