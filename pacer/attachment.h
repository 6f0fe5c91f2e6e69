// How a runtime comes to be paced, tells of itself, and goes. Any thread, at a safe point, unless a
// function says otherwise.
#pragma once

#include <string_view>

#include "pacer/base/lock.h"
#include "pacer/base/runtime_interface.h"

namespace gcpace::pacer {

// Makes this the paced runtime, unless there is one.
bool attach(Runtime& runtime, const RuntimeTraits& traits);
// On return wake() is not running, and is not called again. serve_on_helper() may still be running.
void detach(Runtime& runtime);

// The two halves of attach(), for a caller that has more to do under the same lock.
void install(const Held& held, Runtime& runtime, const RuntimeTraits& traits);
void settle_in();

// Lets the pacer do what it cannot do inside malloc, such as starting its thread.
void reach_safe_point();
// In Runtime::resume_in_child(). Most children of a small process live briefly or only sleep, and
// are spared the safe point until they have done some work.
bool wants_safe_point_in_child();
// Whether the helper runs, or another thread of the program's that has allocated. Safe in a hook.
bool has_other_threads();
// Starts the helper whether or not it is worthwhile. True if it is running.
bool ensure_helper();

// Says in the summary, until a runtime of this name attaches, why a runtime that is present is not
// paced. A hook may call it if it holds the lock, as in Adapter::bind().
void report_unpaced(std::string_view name, std::string_view version, std::string_view reason);

// For a runtime whose version is known only after it has attached.
void report_version(std::string_view version, bool is_untested = false);

}  // namespace gcpace::pacer
