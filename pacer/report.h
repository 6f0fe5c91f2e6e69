// Gathers the figures, and publishes them to the `gcpace run` above this process, if there is one.
#pragma once

#include "counters/figures.h"

namespace gcpace::pacer {

// These three take the lock.
gcpace_stats current_stats();
void current_figures(counters::Figures& figures);
void publish_exit();

// Start-up only. The process that `gcpace run` started reports from the beginning; any other once
// it has a runtime. Returns true if there is a session.
bool find_session(bool is_started_process);

// These need the lock. Publishing does nothing outside a session.
void join_session();
void publish();
void publish_counts();  // No system call, and no text.
void publish_notes();   // No system call.
void leave_session_in_child();

// Safe in a hook. Keeps the byte counts fresh for a process that is killed or calls _exit.
void publish_bytes();

}  // namespace gcpace::pacer
