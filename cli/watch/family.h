// A master and its workers as if they were one process, with shared pages counted once.
#pragma once

#include <optional>
#include <span>

#include "cli/json.h"

namespace gcpace::cli {

struct Member {
  const counters::Figures* figures;
  pid_t parent = 0;
  bool is_there = false;                   // At the moment that is described.
  std::optional<platform::Rollup> rollup;  // Without one, its shared pages count in full.
};

// Marks the masters in a summary, and adds the total at that moment if two or more were there.
// `members` are in the summary's order.
void add_family(Json& summary, std::span<const Member> members, int64_t time_ns);

}  // namespace gcpace::cli
