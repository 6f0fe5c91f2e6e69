// Turns a process's sampled sites into names, with libdw, after it has ended.
#pragma once

#include "cli/json.h"
#include "counters/diagnostics_page.h"

namespace gcpace::cli {

// Both lists have allocated_bytes, waited_bytes and live_bytes in each entry, and come with the
// most bytes that waited or are live first.
struct NamedSites {
  Json libraries = Json::array();  // By the innermost library that is not the allocator's.
  Json stacks = Json::array();     // With `library`, and `stack`, innermost first.
};

// Without `with_frames` the stacks are empty, and no file is read.
NamedSites name_sites(const counters::Sites& sites, bool with_frames);

}  // namespace gcpace::cli
