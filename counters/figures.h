// All that is reported about one process, as plain data that can sit in shared memory. Text fields
// may be unterminated there: read them with text_in().
#pragma once

#include <array>
#include <cstdint>

#include "counters/costs.h"
#include "counters/cures.h"
#include "counters/evidence.h"
#include "gcpace.h"

namespace gcpace::counters {

// What can keep gcpace from doing its whole job. Each topic holds one sentence, or none.
enum class Topic : uint8_t {
  kLoading,
  kAllocator,
  kRuntime,
  kHelperThread,
  kMemoryWatch,
  kMemoryLimit,
  kSites,
  kCount
};
using Note = std::array<char, 240>;
using Notes = std::array<Note, static_cast<size_t>(Topic::kCount)>;

using Name = std::array<char, 32>;

struct Figures {
  int64_t pid;    // 0 until the process has published.
  bool finished;  // It has run its exit handlers...
  bool timed;     // ...and has then read its own clock and peak.
  gcpace_stats stats;
  Name verdict;
  std::array<char, 720> verdict_text;
  Name command;
  Name runtime;
  Name runtime_version;
  Name policy;
  Notes notes;
  int64_t tag_count;
  std::array<gcpace_tag_stats, GCPACE_MAX_TAGS> tags;
  int64_t longest_pause_ns;
  int64_t withheld_pause_ns;
  bool collects_at_next_object;
  Costs costs;
  int64_t paused_ns;
  int64_t memory_used_bytes;
  Ending ending;
  bool has_sites;
  Evidence evidence;
  bool runtime_untested;
  Cures cures;

  Note& note(Topic topic) { return notes[static_cast<size_t>(topic)]; }
};

}  // namespace gcpace::counters
