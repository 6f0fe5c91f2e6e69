// Everything that the engine can have done. It answers each event with one of these, and a replay
// makes the same decisions if it gets the same ones.
#pragma once

#include "engine/events.h"
#include "gcpace.h"

namespace gcpace::engine {

enum class Reason : uint8_t {
  kNone = 0,
  kLimit = GCPACE_REASON_LIMIT,
  kOldLimit = GCPACE_REASON_OLD_LIMIT,
  kMemoryLimit = GCPACE_REASON_MEMORY_LIMIT,
  kIdle = GCPACE_REASON_IDLE,
  kQuietPoint = GCPACE_REASON_QUIET_POINT,
  kPolicy = GCPACE_REASON_POLICY,
  kHeap = GCPACE_REASON_HEAP,
  kFork,  // The C API has no call that leads to it.
};
static_assert(static_cast<int>(Kind::kMinor) == GCPACE_MINOR &&
              static_cast<int>(Kind::kMajor) == GCPACE_MAJOR &&
              static_cast<int>(Kind::kSlice) == GCPACE_SLICE);

struct Request {
  Kind kind = Kind::kNone;
  Reason reason{};
  int64_t increase_bytes = 0;
  int64_t limit_bytes = 0;
  bool brief = false;      // A whole major would pause for too long, or copy too many shared pages.
  bool was_major = false;  // The runtime is trying a minor first.

  explicit operator bool() const { return kind != Kind::kNone; }
};

// Until `until_ns`, a thread waits for the collection once allocated bytes pass `after_bytes`.
struct Hold {
  int64_t until_ns = 0;  // 0 while none does.
  int64_t after_bytes = 0;
};

// One step of giving free pages back.
struct Release {
  int64_t step_bytes = 0;   // 0 if there is to be none.
  int64_t pause_bytes = 0;  // What may go at once, if it cannot go in steps.
  int64_t free_bytes = 0;   // When the first step began.
  bool is_first = false;
};

// A second thread makes glibc's malloc take its locks, unless the process has had one before.
enum class HelperNeed : uint8_t { kNone, kIfItCostsNoLocks, kCertain };

// Where a slow reading may be taken.
enum class Place : uint8_t { kNowhere, kOnHelper, kAnywhere };

inline constexpr int64_t kUntilRousedNs = INT64_MAX;

struct Actions {
  // These stand until the next event.
  Request request{};
  Hold hold{};
  bool has_spare_memory = false;  // It will be given back if it stays unused.
  bool is_releasing = false;      // Further steps are to come.
  // Before the collection that is under way ends, free pages go back like this.
  Urgency release_at_end = Urgency::kNone;
  Place reads_sharing = Place::kNowhere;

  // These are done once.
  bool wakes = false;   // The runtime is told of the request.
  bool nudges = false;  // It is reminded of one, or of a collection that it serves in steps.
  bool asks_own_memory = false;
  bool offers_release = false;  // The thread sends ReadyToRelease, as soon as it may.
  bool drops_kept_pages = false;
  Kind resets_growth = Kind::kNone;  // Also the old increase, for a major.
  // The `increase` of the counts at which Checked is to be sent.
  std::optional<int64_t> next_check_bytes{};
  Release release{};
  HelperNeed helper = HelperNeed::kNone;
  int64_t sleep_ns = 0;           // Until the next Beat, or WillFork.
  bool purges_libraries = false;  // The helper then sends Purged.
  bool owes_purge = false;        // This stands, until a thread of the program's has sent that too.
  bool awaits_quiet = false;  // So does this: with no helper, light work is to bring safe points.
};

}  // namespace gcpace::engine
