// Publishes the figures: to the `gcpace run` above this process if there is one, and to the live
// page of a process that has a runtime.
#pragma once

#include <string_view>

#include "counters/diagnostics_page.h"

namespace gcpace::pacer {

// Start-up only. The process that `gcpace run` started reports from the beginning; any other once
// it has a runtime. Returns true if there is a session.
bool find_session(bool is_started_process);
// After that: how many bytes the session wants between two samples of sites, or 0.
int64_t wanted_bytes_per_sample();
void start_recording_sites();
// Ends the process if the session only wants to know what was found in it.
void end_if_only_examined(std::string_view runtime, std::string_view version);

// These need the lock.
void start_publishing();
void publish();
void publish_counts();  // No system call.
void publish_notes();   // No system call.
void publish_event(const counters::Event& event);
void stop_publishing_in_child();

// Takes the lock.
void publish_exit();

// Safe in a hook. Keeps the byte counts fresh for a process that is killed or calls _exit.
void publish_bytes();

}  // namespace gcpace::pacer
