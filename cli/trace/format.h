// Names that the writers and readers of traces share. docs/formats.md has the format.
#pragma once

#include <algorithm>
#include <array>
#include <string_view>

#include "counters/memory_history.h"

namespace gcpace::cli {

inline constexpr const char* kTraceFormat = "gcpace-trace";
inline constexpr int kTraceVersion = 1;

// They add up to resident memory, in a sample's `parts` and in a summary's `memory`.
inline constexpr std::array kMemoryParts = {
    "live_bytes",         "garbage_bytes",         "allocator_free_bytes",
    "managed_heap_bytes", "other_anonymous_bytes", "file_bytes"};

// Stored files fix these names, and a counters::Part indexes them.
static_assert(std::ranges::equal(kMemoryParts, counters::kPartNames,
                                 [](std::string_view key, std::string_view name) {
                                   return key.starts_with(name) &&
                                          key.substr(name.size()) == "_bytes";
                                 }));

}  // namespace gcpace::cli
