#include "pacer/base/fork_handlers.h"

#include <span>

// The linker names the two ends of the section. Hidden, they are never those of another copy.
// NOLINTBEGIN(bugprone-reserved-identifier, modernize-avoid-c-arrays)
extern "C" const gcpace::pacer::ForkHandler __start_gcpace_fork_handlers[];
extern "C" const gcpace::pacer::ForkHandler __stop_gcpace_fork_handlers[];
// NOLINTEND(bugprone-reserved-identifier, modernize-avoid-c-arrays)
asm(".hidden __start_gcpace_fork_handlers, __stop_gcpace_fork_handlers");

namespace gcpace::pacer {

void run_fork_handlers(const Held& held) {
  for (const ForkHandler handler :
       std::span(+__start_gcpace_fork_handlers, +__stop_gcpace_fork_handlers)) {
    handler(held);
  }
}

}  // namespace gcpace::pacer
