// The process's one controller. Any thread that holds the lock. After a change to its request, call
// announce() before the lock goes.
#pragma once

#include "control/controller.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

using control::Controller;
using control::Reason;
using control::Request;
using policy::MemoryUse;
using policy::Observation;

const Controller& controller(const Held& held);
Controller& edit_controller(const Held& held);

// Gives it the knobs in force. The policy forgets what it has learned if `restart`.
void reconfigure(const Held& held, bool restart);

}  // namespace gcpace::pacer
