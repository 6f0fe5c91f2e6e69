// The causes of a process's memory, each with its size. docs/diagnosis.md has the rules.
#pragma once

#include <array>
#include <span>

#include "report/memory.h"

namespace gcpace::report {

enum class Cause : uint8_t {
  kLiveBlocks,
  kUnexamined,
  kGarbage,
  kAllocatorFree,
  kHeapObjects,
  kHeapSlack,
  kOtherAnonymous,
  kUncounted,
  kFiles,
  kSpike,
};
enum class Verdict : uint8_t { kSteady, kGarbage, kFragmented, kRetained, kUnpaced };
inline constexpr auto kVerdictNames =
    std::to_array<std::string_view>({"steady", "garbage", "fragmented", "retained", "unpaced"});
enum class State : uint8_t { kGrowing, kHeld, kCured, kPast };

struct Finding {
  Cause cause;
  Verdict verdict;
  State state;
  int64_t bytes;
  counters::Part part;      // Where it is, or would have been.
  Standing standing{};      // Of that part, unless this is cured or past.
  bool is_lazy = false;     // Most of it has been freed lazily.
  bool was_shrunk = false;  // It lay in the runtime's heap, until a collection after a burst.
};

// Why no collection has looked at the memory.
enum class Obstacle : uint8_t {
  kNone,
  kNote,
  kNoRuntime,
  kPolicyOff,
  kPauseBudget,
  kDisabled,
  kNoSafePoint,
};
Obstacle obstacle_in(const counters::Figures& figures);
// The note that is an obstacle, or nothing.
std::string_view obstructing_note(const counters::Figures& figures);
// A request waits for the program's next object that could be garbage, so what grows is in use.
bool makes_no_objects(const counters::Figures& figures);
// For growth that has not slowed, while there is room under a memory limit.
std::optional<int64_t> seconds_to_limit(const Finding& finding, const counters::Figures& figures,
                                        const Memory& memory);

class Findings {
 public:
  Findings(const counters::Figures& figures, const Memory& memory);

  // The largest first.
  [[nodiscard]] std::span<const Finding> all() const { return std::span(found_).first(count_); }
  // The one that matters most now. Null if there is none.
  [[nodiscard]] const Finding* foremost() const;

 private:
  void add(const Finding& finding, int64_t least_bytes);
  void add_blocks(const counters::Figures& figures, const Memory& memory);
  void add_garbage(const counters::Figures& figures, const Memory& memory);
  void add_free_memory(const counters::Figures& figures, const Memory& memory);
  void add_heap(const counters::Figures& figures, const Memory& memory);
  void add_unseen(const counters::Figures& figures, const Memory& memory);
  void add_spike(const counters::Figures& figures, const Memory& memory);

  std::array<Finding, 12> found_{};
  size_t count_ = 0;
};

}  // namespace gcpace::report
