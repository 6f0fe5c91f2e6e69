// The pacer as the allocation hooks and the process's life cycle see it.
#pragma once

#include <atomic>
#include <string_view>

#include "counters/figures.h"
#include "counters/totals.h"
#include "pacer/options.h"

namespace gcpace::pacer {

// Reads the settings and registers the fork handlers. Later calls only wait for the first.
void start();
[[nodiscard]] bool has_started();
// No request is raised from here on. False if the lock could not be had.
bool stop_requesting();

[[gnu::visibility("hidden")]] extern constinit std::atomic<int64_t> g_next_check_bytes;

// Whether `increase` has reached a point where the policy must be asked.
inline bool is_check_due() {
  return counters::g_totals.increase_bytes() > g_next_check_bytes.load(std::memory_order_relaxed);
}

// Whether anybody would hear a request.
bool has_listener();

// After the totals have grown. Safe in a hook: it never waits, and at most raises the request.
void on_growth();

// After they have fallen, so that a large block which has gone does not put the next check off.
// Lock-free.
void on_shrinking();

// The process is starting a thread or opening a library. Safe in a hook.
void on_new_thread_or_library();

// The calling thread is exiting, so a collection that it began may never end. Safe in a hook.
void doubt_this_threads_collection();

// Runs `action` with the lock held, if that needs no waiting. Safe in a hook.
void try_with_lock(void (*action)(const void*), const void* argument);

// These take the lock.
void report_at_exit();  // Somebody will read the figures, so note_shutdown() is worth its cost.
void pause();
bool resume();
void quiet_point();
void supply_policy(const gcpace_policy& policy);
void set_note(counters::Topic topic, std::string_view text);
Settings current_settings();
// Returns false, says why in `error` and changes nothing if the value cannot be used.
bool change_option(const Option& option, std::string_view text, TextWriter& error);

}  // namespace gcpace::pacer
