// Settings from GCPACE_ variables. Start-up only: these read and change `environ`.
#pragma once

#include "options/table.h"

namespace gcpace::options {

// Variables that gcpace sets for the processes below it. They are not options.
inline constexpr const char* kStartedPidVariable = "GCPACE_INTERNAL_PID";
inline constexpr const char* kSessionVariable = "GCPACE_INTERNAL_SESSION";
// Its value ends with this if the run keeps a journal of each process.
inline constexpr std::string_view kJournalMark = ":journal";
// How many seccomp filters a process may be under, and still make system calls of ours.
inline constexpr const char* kFiltersVariable = "GCPACE_INTERNAL_FILTERS";

// Applies the variables of options that have not been given yet, skipping empty ones. Each bad
// value goes to `report`.
void apply_variables(Settings& settings, void (*report)(std::string_view problem));

// Warns of each GCPACE_ variable that is not an option, naming the nearest one.
void warn_of_unknown_variables();

// Keeps the processes below from warning of the same variables again.
void remember_warnings();

// For a host: whatever is wrong gets one warning and its default. A privileged process gets the
// defaults alone.
void load_host_settings(Settings& settings);

}  // namespace gcpace::options
