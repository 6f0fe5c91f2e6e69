// The cures that a process can be without while it is paced, and why. Plain data.
#pragma once

#include <array>
#include <cstdint>

namespace gcpace::counters {

enum class WhyOff : uint8_t {
  kNot,  // Also where the cure does not apply.
  kSwitchedOff,
  kUnknownLayout,
  kEarlyThreads,
  kArenasChosen,
  kHugePages,
  kMusl,
};

struct Cures {
  WhyOff sharing_arenas;
  WhyOff giving_back;
  WhyOff giving_back_in_steps;
  WhyOff finding_unseen_bytes;
  WhyOff helper;
  std::array<char, 16> glibc_version;
};

}  // namespace gcpace::counters
