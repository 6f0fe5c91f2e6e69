// The value of every option. table.h gives them names. It is plain data, and whoever holds one
// guards it.
#pragma once

#include <array>
#include <cstdint>

#include "platform/units.h"
#include "policy/policy.h"

namespace gcpace::options {

struct MemoryLimit {
  enum class Mode : uint8_t { kContainer, kNone, kBytes, kFraction };
  Mode mode = Mode::kContainer;
  int64_t bytes = 0;
  double fraction = 0;
};

struct Choice {
  std::string_view name;  // Points into the list that it was chosen from.
};

inline constexpr std::array<std::string_view, 4> kLogLevels = {"off", "warning", "info", "debug"};

// In the order of the C API's constants.
inline constexpr std::array<std::string_view, 4> kMmtkSignatures = {
    "unknown", "tls", "tls-force-exhaustive", "tls-kind"};

using Path = std::array<char, 512>;

// A size that effective_knobs() works out. It is written "auto".
inline constexpr int64_t kAutoBytes = policy::kNeverBytes;
// More than any machine has, and so far below the largest integer that sums do not overflow.
inline constexpr int64_t kMostBytes = int64_t{1} << 50;

struct Settings : policy::Knobs {
  constexpr Settings() { limit_bytes = heap_max_bytes = kAutoBytes; }

  Choice policy{"auto"};
  MemoryLimit memory_limit;
  bool auto_compact = false;
  int64_t page_fault_ns = 0;  // 0 to measure it.
  bool share_arenas = true;
  bool helper_thread = true;
  bool keep_pages = true;
  bool children = true;
  bool quiet = false;
  Path summary{};
  bool live_view = true;
  Path trace{};
  int64_t trace_limit_bytes = 64 * kMiB;
  bool sites = false;
  int64_t sites_every_bytes = 2 * kMiB;
  Choice log_level{"off"};
  Path log_file{};
  Path system_root{};
  Path mmtk_function{"mmtk_handle_user_collection_request"};
  Choice mmtk_signature{"unknown"};
  Path mmtk_handle_function{};
  bool mmtk_generations = false;
  bool mmtk_frees_late = true;

  uint64_t given = 0;  // A bit for each option that was set, by its place in the table.
};

}  // namespace gcpace::options
