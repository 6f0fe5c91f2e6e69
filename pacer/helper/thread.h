// The one thread that gcpace may start, and only in a process that has a runtime. It runs the
// heartbeat, and passes requests on to runtimes that need that. It blocks every signal, and shares
// with the host no more than the code that runs on it needs. Other threads reach it through
// pacer/base/helper_mailbox.h. Call these at a safe point, and all but the first without the lock.
#pragma once

#include "pacer/base/lock.h"

namespace gcpace::pacer {

// Asks the engine, if there is no helper. `was_running` for one that has just had to stop.
bool is_helper_wanted(const Held& held, bool was_running);

// The calling thread must be tracked, so that the helper ends with the host's last thread. A
// failure goes into the summary.
bool start_helper();

// Stops it if it was made for another use, as before a runtime registered a callback.
void stop_helper_if_unfit();

}  // namespace gcpace::pacer
