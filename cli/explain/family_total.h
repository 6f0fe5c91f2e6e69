// A master and its workers as if they were one process, with shared pages counted once.
#pragma once

#include <optional>
#include <span>

#include "counters/figures.h"

namespace gcpace::cli {

struct Member {
  const counters::Figures* figures;
  std::optional<platform::Resident> own_share;
};

// `members` is not empty.
counters::Figures total_of(std::span<const Member> members);

}  // namespace gcpace::cli
