// Reports to the `gcpace run` above this process, if there is one: the figures, the events of a
// trace, and sampled sites. Any thread.
#pragma once

#include <string_view>

#include "counters/diagnostics_page.h"
#include "engine/actions.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

// Start-up only. The process that `gcpace run` started reports from the beginning; any other once
// it has a runtime. Returns true if there is a session.
bool find_session(bool is_started_process);
// After that: how many bytes the session wants between two samples of sites, or 0.
int64_t wanted_bytes_per_sample();
void start_recording_sites();
// Ends the process if the session only wants to know what was found in it.
void end_if_only_examined(std::string_view runtime, std::string_view version);

// Whether a further child would get a place.
bool has_room_in_session(const Held& held);
// For a child that has a runtime. True if this call gave it a place.
bool join_session(const Held& held);

// These two are safe in a hook. The event has the figures that the engine was last told.
counters::Event event_at(const Held& held, counters::Event::Type type,
                         const engine::Request& request);
void publish_event(const Held& held, const counters::Event& event);

void publish_exit();

}  // namespace gcpace::pacer
