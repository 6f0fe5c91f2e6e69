// Start-up, and changes of settings while running. Any thread, at a safe point.
#pragma once

#include <string_view>

#include "counters/figures.h"
#include "options/table.h"

namespace gcpace::pacer {

// Reads the settings and registers the fork handlers. Later calls only wait for the first.
void start();

options::Settings current_settings();
// Returns false, says why in `error` and changes nothing if the value cannot be used.
bool change_option(const options::Option& option, std::string_view text, TextWriter& error);
void supply_policy(const gcpace_policy& policy);

// Says in the summary what start-up found to be wrong.
void set_note(counters::Topic topic, std::string_view text);

}  // namespace gcpace::pacer
