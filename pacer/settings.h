// The value of every option. options.h gives them names.
#pragma once

#include <array>
#include <cstdint>

#include "platform/units.h"
#include "policy/policy.h"

namespace gcpace::pacer {

struct MemoryLimit {
  enum class Mode : uint8_t { kContainer, kNone, kBytes, kFraction };
  Mode mode = Mode::kContainer;
  int64_t bytes = 0;
  double fraction = 0;
};

struct PolicyName {
  std::string_view name;  // Points into the table of policies.
};

using Path = std::array<char, 512>;

// A size that effective_knobs() works out. It is written "auto".
inline constexpr int64_t kAutoBytes = policy::kNeverBytes;

struct Settings : policy::Knobs {
  constexpr Settings() { limit_bytes = heap_max_bytes = kAutoBytes; }

  PolicyName policy{"auto"};
  MemoryLimit memory_limit;
  bool auto_compact = false;
  int64_t idle_delay_ns = kSecondNs;
  bool helper_thread = true;
  bool keep_pages = true;
  bool children = true;
  bool quiet = false;
  Path summary{};
  Path system_root{};

  uint64_t given = 0;  // A bit for each option that was set, by its place in the table.
};

}  // namespace gcpace::pacer
