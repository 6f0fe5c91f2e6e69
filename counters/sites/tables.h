// Adds sites, lines and names to the page that the command reads, each once. What finds them again
// is private to the process. Any thread, inside malloc: a thread waits a few milliseconds at most
// for another, and then does without.
#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "counters/diagnostics_page.h"

namespace gcpace::counters {

inline uint64_t mix(uint64_t value) { return (value ^ value >> 29) * 0x9E3779B97F4A7C15; }

// Start-up only. False if there is no memory for it.
bool prepare_tables();
void reset_tables_in_child();

// Its place in `sites.lines`, unless there is no room.
std::optional<uint16_t> place_of_line(Sites& sites, std::string_view file,
                                      std::string_view function, int32_t number);

// `stack` must be the caller's own. As the table fills up, new sites keep only what is to blame.
Site& site_of(Sites& sites, std::span<void*> stack, const Site::Lines& lines);

}  // namespace gcpace::counters
