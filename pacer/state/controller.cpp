#include "pacer/state/controller.h"

#include "options/table.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"

namespace gcpace::pacer {
namespace {

constinit Guarded<Controller> g_controller;

void reset_in_child(const Held& held) {
  edit_controller(held).restart_after_fork(heap_bytes(held));
}
GCPACE_ON_FORK(kInChild, reset_in_child);

}  // namespace

const Controller& controller(const Held& held) { return g_controller.with(held); }

Controller& edit_controller(const Held& held) { return g_controller.with(held); }

void reconfigure(const Held& held, bool restart) {
  const options::Circumstances around{controller(held).has_supplied_policy(),
                                      traits(held).own_limit_bytes};
  edit_controller(held).configure(settings(held).policy.name,
                                  options::effective_knobs(settings(held), around), restart);
}

}  // namespace gcpace::pacer
