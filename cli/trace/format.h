// Names that the writers and readers of traces share. docs/formats.md has the format.
#pragma once

#include <array>

namespace gcpace::cli {

inline constexpr const char* kTraceFormat = "gcpace-trace";
inline constexpr int kTraceVersion = 1;

// They add up to resident memory, in a sample's `parts` and in a summary's `memory`.
inline constexpr std::array kMemoryParts = {
    "live_bytes",         "garbage_bytes",         "allocator_free_bytes",
    "managed_heap_bytes", "other_anonymous_bytes", "file_bytes"};

}  // namespace gcpace::cli
