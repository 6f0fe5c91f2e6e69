// Whether the helper thread is there, and the messages that other threads leave for it. The thread
// itself is in pacer/helper/. Nothing here takes the pacer's lock.
#pragma once

#include <cstdint>

#include "pacer/base/runtime_interface.h"

namespace gcpace::pacer {

// Any thread, also in a hook.
[[nodiscard]] bool is_helper_running();
[[nodiscard]] bool on_helper_thread();
void wake_helper();
// Wakes it only if it has gone to sleep for good.
void rouse_helper();
// Has Runtime::serve_on_helper() called, with or without a request.
void serve_on_helper_soon();
void ask_helper_to_stop();

// Stops the thread and waits until it has gone, unless it is inside the runtime, where it could be
// waiting for the caller.
void stop_helper_unless_serving();
// The same, but a helper that is inside the runtime stops when it comes out.
void stop_helper();
// The same, and it waits for that. True if there was a helper.
bool stop_helper_and_wait();

// No helper starts between these two, which nest, or in silence.
void bar_helper();
void unbar_helper();
// What the running helper was made for.
[[nodiscard]] HelperUse helper_use();
// If it is inside the runtime now, waits until it has come out.
void await_end_of_serving();
// Then none is tried again, except in a child.
[[nodiscard]] bool has_helper_failed();

// For pacer/helper/ alone.
namespace helper_side {

// By the thread that starts it. False if there is one already, or may be none.
bool claim();
void set_use(HelperUse use);
[[nodiscard]] bool has_arrived();

void become_helper();
void arrive();  // Once it has set itself apart.
void leave();
void fail_to_start();
bool take_wish_to_stop();
void stop();
[[nodiscard]] bool is_stopping();
// If true, end_serving() must follow.
bool begin_serving();
void end_serving();
void set_asleep(bool asleep);
void wait(int64_t timeout_ns);

}  // namespace helper_side

}  // namespace gcpace::pacer
