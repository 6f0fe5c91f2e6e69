// The one thread that gcpace may start, and only in a process that has a runtime. It runs the
// heartbeat, and passes requests on to runtimes that need that. It blocks every signal.
#pragma once

#include <cstdint>

namespace gcpace::pacer {

// Safe point, without the pacer's lock. A failure goes into the summary.
bool start_helper();
[[nodiscard]] bool is_helper_running();
[[nodiscard]] bool on_helper_thread();

// These three are safe in a hook.
void wake_helper();
void ask_helper_to_serve();
void ask_helper_to_stop();

// Stops the thread and waits until it has gone, unless it is inside the runtime, where it could be
// waiting for the caller.
void stop_helper_unless_serving();

// The same, if it has left the program's working folder. For a runtime that will run code on it.
void stop_helper_with_own_folders();

// The same, but a helper that is inside the runtime stops when it comes out.
void stop_helper();

void reset_helper_in_child();

}  // namespace gcpace::pacer
